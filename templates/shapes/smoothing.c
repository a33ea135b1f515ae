/* ---- Smoothing a mask's surface, with no loss of volume ----
 *
 * Each round pulls every vertex towards its neighbours. The volume that this sweeps is a debt, which
 * is spread over the neighbours and paid back by pushing them out. Steps cancel in the debt, while
 * a thin channel or a speck gets back all that it lost. */

enum { SMOOTHING_ROUNDS = 4, SETTLING_ROUNDS = 2, SPREADS = 2 };
static const float PULL = 0.75f, LONGEST_STEP = 0.2f, CLEARANCE = 0.04f;

typedef float Vector __attribute__((vector_size(16), aligned(4))); /* x, y, z and 0 */
typedef struct { Vector at, normal, pull; } Vertex;               /* the normal is the volume's gradient */
typedef struct { float fraction, debt, slope, mobility, step, share; } Slider;
typedef struct { float weight, pressure, sum; } Load; /* pressure is debt per area */

typedef struct {
  int64_t vertex_count, face_count;
  const int32_t *faces, *leaders;
  int32_t *led_faces; /* with each vertex's leader in its place */
  const int8_t *axes;
  Vertex *vertices;
  Slider *sliders;
  Load *loads;
} Net;

static inline Vector cycled(Vector v) { return (Vector){v[1], v[2], v[0], v[3]}; }

static inline void measure_faces(Net net, const int dim) {
  for (int64_t first = 0; first < dim * net.face_count; first += dim) {
    Vector at[3], sum = {0};
    for (int i = 0; i < dim; ++i) at[i] = net.vertices[net.faces[first + i]].at;
    for (int i = dim - 1; i >= 0; --i) sum += at[i] -= at[0];
    const Vector u = at[1], v = dim == 3 ? at[2] : (Vector){0, 0, 3, 0};
    const Vector normal = cycled(u * cycled(v) - cycled(u) * v) * (1.0f / 6);
    for (int i = 0; i < dim; ++i) {
      Vertex *leader = net.vertices + net.led_faces[first + i];
      leader->normal += normal, leader->pull += sum - (float)dim * at[i];
    }
  }
}

/* Book the last step, and choose the next but for the debt's part in it. */
static void pull_vertices(Net net, float strength) {
  for (int64_t i = 0; i < net.vertex_count; ++i) {
    Vertex *v = net.vertices + i;
    Slider *s = net.sliders + i;
    if (net.leaders[i] != i) continue;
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
    v->normal = v->pull = (Vector){0};
  }
}

static inline void spread_debt(Net net, const int dim) {
  for (const int32_t *face = net.led_faces; face < net.led_faces + dim * net.face_count; face += dim) {
    float weight = 0, debt = 0;
    for (int i = 0; i < dim; ++i) weight += net.loads[face[i]].weight, debt += net.loads[face[i]].weight * net.loads[face[i]].pressure;
    for (int i = 0; i < dim; ++i) net.loads[face[i]].sum += debt / weight;
  }
  for (int64_t i = 0; i < net.vertex_count; ++i)
    net.loads[i].pressure = net.loads[i].sum * net.sliders[i].share, net.loads[i].sum = 0;
}

static inline float clamp(float x, float low, float high) { return x < low ? low : x > high ? high : x; }

static void move_vertices(Net net) {
  for (int64_t i = 0; i < net.vertex_count; ++i) {
    Slider *s = net.sliders + i;
    if (net.leaders[i] != i) continue;
    const float pressure = net.loads[i].pressure, step = s->step + s->mobility * pressure;
    s->debt = s->slope * step;
    s->step = clamp(s->fraction + clamp(step, -LONGEST_STEP, LONGEST_STEP), CLEARANCE, 1 - CLEARANCE) - s->fraction;
    s->fraction += s->step;
  }
  for (int64_t i = 0; i < net.vertex_count; ++i)
    if (net.leaders[i] >= 0) net.vertices[i].at[net.axes[i]] += net.sliders[net.leaders[i]].step;
}

static void smooth(Net net, int64_t dim) {
  for (int round = 0; round < SMOOTHING_ROUNDS + SETTLING_ROUNDS; ++round) {
    dim == 2 ? measure_faces(net, 2) : measure_faces(net, 3);
    pull_vertices(net, round < SMOOTHING_ROUNDS ? PULL / (float)(dim - 1) : 0);
    for (int i = 0; i < SPREADS; ++i) dim == 2 ? spread_debt(net, 2) : spread_debt(net, 3);
    move_vertices(net);
  }
}

int64_t smooth_mask(int64_t dim, int64_t vertex_count, const double *starts, const int8_t *axes,
                    const int32_t *leaders, int64_t face_count, const int32_t *faces,
                    const double *shortfall, double *fractions) {
  const size_t n = (size_t)vertex_count + 1;
  int32_t *led_faces = calloc((size_t)(dim * face_count) + 1, sizeof *led_faces);
  const Net net = {vertex_count, face_count, faces, leaders, led_faces, axes,
                   calloc(n, sizeof(Vertex)), calloc(n, sizeof(Slider)), calloc(n, sizeof(Load))};
  const bool has_memory = net.vertices && net.sliders && net.loads && led_faces;
  if (has_memory) {
    for (int64_t face = 0; face < face_count; ++face)
      for (int64_t i = dim * face; i < dim * (face + 1); ++i) {
        Slider *s = net.sliders + (led_faces[i] = leaders[faces[i]]);
        s->debt += (float)shortfall[face] / (float)dim, s->share += 1;
      }
    for (int64_t i = 0; i < vertex_count; ++i) {
      for (int k = 0; k < dim; ++k) net.vertices[i].at[k] = (float)starts[dim * i + k] + (k == axes[i]) * 0.5f;
      net.sliders[i].fraction = 0.5f;
      if (leaders[i] == i) net.sliders[i].share = 1 / net.sliders[i].share;
    }
    smooth(net, dim);
    for (int64_t i = 0; i < vertex_count; ++i) fractions[i] = leaders[i] < 0 ? 0 : net.sliders[leaders[i]].fraction;
  }
  free(net.vertices), free(net.sliders), free(net.loads), free(led_faces);
  return has_memory ? 0 : NO_MEMORY;
}
