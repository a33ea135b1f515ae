/* ---- Smoothing a mask's surface, with no loss of volume ----
 *
 * Each round pulls every vertex towards its neighbours. The volume that this sweeps is a debt, which
 * is spread over the neighbours and paid back by pushing them out. Steps cancel in the debt, while
 * a thin channel or a speck gets back all that it lost. */

enum { SMOOTHING_ROUNDS = 5, SETTLING_ROUNDS = 2, SPREADS = 2 };
static const float PULL = 0.75f, LONGEST_STEP = 0.2f, CLEARANCE = 0.04f;

typedef struct {
  float at[3], normal[3], pull[3]; /* the normal is the volume's gradient */
  int32_t leader;
} Vertex;

typedef struct { float fraction, debt, slope, mobility, step, share; } Slider;
typedef struct { float weight, pressure, sum; } Load; /* pressure is debt per area */

typedef struct {
  int64_t vertex_count, face_count;
  const int32_t *faces;
  const int8_t *axes;
  Vertex *vertices;
  Slider *sliders;
  Load *loads;
} Net;

static inline void measure_faces(Net net, const int dim) {
  for (const int32_t *face = net.faces; face < net.faces + dim * net.face_count; face += dim) {
    const float *a = net.vertices[face[0]].at, *b = net.vertices[face[1]].at, *c = net.vertices[face[dim - 1]].at;
    float u[3], v[3], normal[3];
    for (int k = 0; k < 3; ++k) u[k] = b[k] - a[k], v[k] = dim == 3 ? c[k] - a[k] : 0;
    const float pulls[3][3] = {{u[0] + v[0], u[1] + v[1], u[2] + v[2]},
                               {v[0] - (dim - 1) * u[0], v[1] - (dim - 1) * u[1], v[2] - (dim - 1) * u[2]},
                               {u[0] - 2 * v[0], u[1] - 2 * v[1], u[2] - 2 * v[2]}};
    if (dim == 2) v[2] = 3;
    for (int k = 0; k < 3; ++k) normal[k] = (u[(k + 1) % 3] * v[(k + 2) % 3] - u[(k + 2) % 3] * v[(k + 1) % 3]) / 6;
    for (int i = 0; i < dim; ++i) {
      Vertex *leader = net.vertices + net.vertices[face[i]].leader;
      for (int k = 0; k < 3; ++k) leader->normal[k] += normal[k], leader->pull[k] += pulls[i][k];
    }
  }
}

/* Book the last step, and choose the next but for the debt's part in it. */
static void pull_vertices(Net net, float strength) {
  for (int64_t i = 0; i < net.vertex_count; ++i) {
    Vertex *v = net.vertices + i;
    Slider *s = net.sliders + i;
    if (v->leader != i) continue;
    float area = 1e-20f, height = 0;
    for (int k = 0; k < 3; ++k) area += v->normal[k] * v->normal[k], height += v->normal[k] * v->pull[k];
    area = sqrtf(area);
    const float slope = v->normal[net.axes[i]], cosine = slope / area;
    s->debt -= s->step * (s->slope + slope) / 2;
    s->slope = slope;
    s->mobility = cosine / (cosine * cosine > 0.3f ? cosine * cosine : 0.3f); /* grazing edges move little */
    s->step = strength * s->mobility * s->share * height / area;
    const float capacity = slope * s->mobility + 1e-9f;
    net.loads[i] = (Load){capacity * s->share, (s->debt - slope * s->step) / capacity, 0};
    for (int k = 0; k < 3; ++k) v->normal[k] = v->pull[k] = 0;
  }
}

static inline void spread_debt(Net net, const int32_t *led_faces, const int dim) {
  for (const int32_t *face = led_faces; face < led_faces + dim * net.face_count; face += dim) {
    float weight = 0, debt = 0;
    for (int i = 0; i < dim; ++i) weight += net.loads[face[i]].weight, debt += net.loads[face[i]].weight * net.loads[face[i]].pressure;
    for (int i = 0; i < dim; ++i) net.loads[face[i]].sum += debt / weight;
  }
  for (int64_t i = 0; i < net.vertex_count; ++i)
    net.loads[i].pressure = net.loads[i].sum * net.sliders[i].share, net.loads[i].sum = 0;
}

static inline float clamp(float x, float low, float high) { return x < low ? low : x > high ? high : x; }

static void move_vertices(Net net, const double *starts, int64_t dim) {
  for (int64_t i = 0; i < net.vertex_count; ++i) {
    Slider *s = net.sliders + i;
    if (net.vertices[i].leader != i) continue;
    const float pressure = net.loads[i].pressure, step = s->step + s->mobility * pressure;
    s->debt = s->slope * step;
    s->step = clamp(s->fraction + clamp(step, -LONGEST_STEP, LONGEST_STEP), CLEARANCE, 1 - CLEARANCE) - s->fraction;
    s->fraction += s->step;
  }
  for (int64_t i = 0; i < net.vertex_count; ++i) {
    Vertex *v = net.vertices + i;
    if (v->leader >= 0) v->at[net.axes[i]] = (float)starts[dim * i + net.axes[i]] + net.sliders[v->leader].fraction;
  }
}

static void smooth(Net net, const double *starts, const int32_t *led_faces, int64_t dim) {
  for (int round = 0; round < SMOOTHING_ROUNDS + SETTLING_ROUNDS; ++round) {
    dim == 2 ? measure_faces(net, 2) : measure_faces(net, 3);
    pull_vertices(net, round < SMOOTHING_ROUNDS ? PULL / (float)(dim - 1) : 0);
    for (int i = 0; i < SPREADS; ++i) dim == 2 ? spread_debt(net, led_faces, 2) : spread_debt(net, led_faces, 3);
    move_vertices(net, starts, dim);
  }
}

int64_t smooth_mask(int64_t dim, int64_t vertex_count, const double *starts, const int8_t *axes,
                    const int32_t *leaders, int64_t face_count, const int32_t *faces,
                    const double *shortfall, double *fractions) {
  const size_t n = (size_t)vertex_count + 1;
  const Net net = {vertex_count, face_count, faces, axes,
                   calloc(n, sizeof(Vertex)), calloc(n, sizeof(Slider)), calloc(n, sizeof(Load))};
  int32_t *led_faces = calloc((size_t)(dim * face_count) + 1, sizeof *led_faces);
  const bool has_memory = net.vertices && net.sliders && net.loads && led_faces;
  if (has_memory) {
    for (int64_t face = 0; face < face_count; ++face)
      for (int64_t i = dim * face; i < dim * (face + 1); ++i) {
        Slider *s = net.sliders + (led_faces[i] = leaders[faces[i]]);
        s->debt += (float)shortfall[face] / (float)dim, s->share += 1;
      }
    for (int64_t i = 0; i < vertex_count; ++i) {
      for (int k = 0; k < dim; ++k) net.vertices[i].at[k] = (float)starts[dim * i + k] + (k == axes[i]) * 0.5f;
      net.vertices[i].leader = leaders[i];
      net.sliders[i].fraction = 0.5f;
      if (leaders[i] == i) net.sliders[i].share = 1 / net.sliders[i].share;
    }
    smooth(net, starts, led_faces, dim);
    for (int64_t i = 0; i < vertex_count; ++i) fractions[i] = leaders[i] < 0 ? 0 : net.sliders[leaders[i]].fraction;
  }
  free(net.vertices), free(net.sliders), free(net.loads), free(led_faces);
  return has_memory ? 0 : NO_MEMORY;
}
