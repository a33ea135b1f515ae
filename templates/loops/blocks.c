/* ---- Dense solves, one block a lane ---- */

typedef float floats __attribute__((vector_size(4 * LANES)));
typedef int16_t shorts __attribute__((vector_size(2 * LANES)));

/* A batch is a line with its entries' size in bytes, then [node][lane] of indices, of the scales
 * of the columns, and of the squared scales of the rows, and then the rows in groups. */
enum { GROUP = 4 };
/* How far rounding may move a preconditioned block from the identity, in Frobenius' norm. */
static const double MOST_ROUNDING = 0.25;

INLINE int64_t padded(int size) { return (size + GROUP - 1) / GROUP * GROUP; }

INLINE int64_t batch_bytes(int size, int bytes) {
  const int64_t n = padded(size);
  return (LINE + LANES * (12 * n + bytes * n * (n + GROUP) / 2) + LINE - 1) / LINE * LINE;
}

int64_t factor_bytes(int size, int64_t count) { return (count + LANES - 1) / LANES * batch_bytes(size, 8); }

int64_t work_bytes(int size, int64_t row) {
  const int64_t n = padded(size);
  return LINE + 8 * row + (int64_t)sizeof(vec) * n * (row ? n + 1 + GROUP + 1 : GROUP + 2);
}

INLINE vec load_entry(const uint8_t *p, int bytes) {
#if LANES == 8 && defined(__AVX512F__)
  if (bytes == 2) return _mm512_cvtepi32_pd(_mm256_cvtepi16_epi32(_mm_loadu_si128((const void *)p)));
  if (bytes == 4) return _mm512_cvtps_pd(_mm256_loadu_ps((const void *)p));
#elif LANES == 4 && defined(__AVX2__)
  if (bytes == 2) return _mm256_cvtepi32_pd(_mm_cvtepi16_epi32(_mm_loadl_epi64((const void *)p)));
  if (bytes == 4) return _mm256_cvtps_pd(_mm_loadu_ps((const void *)p));
#endif
  union { shorts narrow; floats single; vec wide; } a;
  memcpy(&a, p, (size_t)bytes * LANES);
  return bytes == 2 ? __builtin_convertvector(a.narrow, vec) : bytes == 4 ? __builtin_convertvector(a.single, vec) : a.wide;
}

INLINE void store_entry(uint8_t *p, int bytes, vec a) {
  typedef int32_t ints __attribute__((vector_size(4 * LANES)));
  union { shorts narrow; floats single; vec wide; } b = {.wide = a};
  /* Conversions cut towards zero, which from above zero rounds to nearest. */
  if (bytes == 2) b.narrow = __builtin_convertvector(__builtin_convertvector(a + 32768.5, ints) - 32768, shorts);
  if (bytes == 4) b.single = __builtin_convertvector(a, floats);
  memcpy(p, &b, (size_t)bytes * LANES);
}

/* A neighbour gives the entries among the nodes that it shares: along an axis on which it is
 * displaced, its far pair of functions is our near one. */
static void add_giver(const block_list *blocks, const double *from, int64_t place, double *to) {
  int count[3], source = 0, target = 0, stride[4] = {1};
  for (int a = 0; a < 3; ++a, place /= 3) {
    const int side = a < blocks->dim ? (int)(place % 3) : 1, pairs = a < blocks->dim ? blocks->pairs : 1;
    count[a] = side == 1 ? pairs : 1;
    source += (side == 0) * (pairs - 1) * stride[a];
    target += (side == 2) * (pairs - 1) * stride[a];
    stride[a + 1] = stride[a] * pairs;
  }
  for (int c = 0; c < blocks->couples; ++c)
    for (int z = 0; z < count[2]; ++z)
      for (int y = 0; y < count[1]; ++y) {
        const int at = c * stride[3] + z * stride[2] + y * stride[1];
        for (int x = 0; x < count[0]; ++x) to[target + at + x] += from[source + at + x];
      }
}

/* The giver's number for our unknown i, or -1 if it is not on an entity that they share. */
static int shared_unknown(const block_list *blocks, int64_t place, int32_t mask, int i) {
  const int last = blocks->nodes - 1;
  int entity = 0, theirs = i;
  for (int a = 0, stride = 1, digit = 1; a < blocks->dim; ++a, place /= 3, stride *= last + 1, digit *= 3) {
    const int node = i / stride % (last + 1);
    entity += digit * ((node > 0) + (node == last));
    theirs -= ((int)(place % 3) - 1) * last * stride;
  }
  return mask >> entity & 1 ? theirs : -1;
}

/* Beside a gap, cells may share only some of the nodes at which they meet. */
static void add_partial_giver(const block_list *blocks, const double *from, int64_t place, int32_t mask,
                              int lane, vec *a, int64_t pitch) {
  for (int i = 0; i < blocks->size; ++i) {
    const int row = shared_unknown(blocks, place, mask, i);
    for (int j = 0; row >= 0 && j < i; ++j) {
      const int column = shared_unknown(blocks, place, mask, j);
      if (column >= 0) a[i * pitch + j][lane] += from[blocks->where[row * blocks->size + column]];
    }
  }
}

/* Into one lane of the lower triangle of `a`, with rows `pitch` apart, scaled to a unit diagonal. */
static void assemble(const block_list *blocks, int64_t block, int lane, vec *a, int64_t pitch,
                     vec *scale, double *sum) {
  int64_t row = blocks->couples;
  for (int axis = 0; axis < blocks->dim; ++axis) row *= blocks->pairs;
  memset(sum, 0, sizeof *sum * (size_t)row);
  for (int64_t g = blocks->offsets[block]; g < blocks->offsets[block + 1]; ++g)
    if (blocks->masks[g] < 0) add_giver(blocks, blocks->entries + row * blocks->givers[g], blocks->places[g], sum);
  const int32_t *where = blocks->where;
  for (int i = 0; i < blocks->size; ++i, where += blocks->size) {
    scale[i][lane] = 1 / sqrt(blocks->diagonal[blocks->indices[block * blocks->size + i]]);
    double *to = (double *)(a + i * pitch) + lane;
    for (int j = 0; j < i; ++j) to[j * LANES] = sum[where[j]];
    a[i * pitch + i][lane] = 1 + blocks->shifts[block];
  }
  for (int64_t g = blocks->offsets[block]; g < blocks->offsets[block + 1]; ++g)
    if (blocks->masks[g] >= 0)
      add_partial_giver(blocks, blocks->entries + row * blocks->givers[g], blocks->places[g], blocks->masks[g], lane, a, pitch);
}

/* The products of one vector with a group's rows, over entries first to last - 1. */
INLINE void group_dots(const vec *rows, int64_t pitch, const vec *other, int64_t first, int64_t last, vec *dots) {
  vec sum[2][GROUP] = {{{0}}};
  int64_t j = first;
  for (; j + 2 <= last; j += 2) {
    UNROLL
    for (int i = 0; i < 2 * GROUP; ++i) sum[i / GROUP][i % GROUP] += rows[i % GROUP * pitch + j + i / GROUP] * other[j + i / GROUP];
  }
  UNROLL
  for (int r = 0; r < GROUP; ++r) dots[r] = sum[0][r] + (j < last ? sum[1][r] + rows[r * pitch + j] * other[j] : sum[1][r]);
}

/* Leaves L below the diagonal, and the transpose of its inverse on and above it.
 * Returns a lane that is not definite, or -1. */
static int invert(vec *a, int64_t n, int64_t pitch) {
  for (int64_t i = 0; i < n; i += GROUP) {
    vec *rows = a + i * pitch, dots[GROUP];
    for (int64_t j = 0; j < i + GROUP; ++j) {
      vec *other = a + j * pitch;
      group_dots(rows, pitch, other, 0, j, dots);
      for (int lane = 0; j >= i && lane < LANES; ++lane) {
        const double pivot = other[j][lane] - dots[j - i][lane];
        if (!(pivot > 0)) return lane;
        other[j][lane] = 1 / sqrt(pivot);
      }
      for (int64_t r = j < i ? 0 : j - i + 1; r < GROUP; ++r) rows[r * pitch + j] = (rows[r * pitch + j] - dots[r]) * other[j];
    }
    for (int64_t c = 0; c < i + GROUP; ++c) {
      vec *column = a + c * pitch;
      group_dots(rows, pitch, column, c, i, dots);
      for (int64_t r = c < i ? 0 : c - i + 1; r < GROUP; ++r) {
        for (int64_t j = c < i ? i : c; j < i + r; ++j) dots[r] += rows[r * pitch + j] * column[j];
        column[i + r] = -dots[r] * rows[r * pitch + i + r];
      }
    }
  }
  return -1;
}

INLINE vec larger_square(vec a, vec b) {
  typedef int64_t mask __attribute__((vector_size(8 * LANES)));
  const mask more = (mask)(b * b > a);
  return (vec)(((mask)(b * b) & more) | ((mask)a & ~more));
}

INLINE void pack_rows(const vec *a, int64_t n, int64_t pitch, const vec *scale, int bytes, uint8_t *out) {
  for (int64_t i = 0; i < n; i += GROUP)
    for (int64_t j = 0; j < i + GROUP; ++j)
      for (int64_t r = i; r < i + GROUP; ++r, out += bytes * LANES)
        store_entry(out, bytes, j <= r ? a[j * pitch + r] * scale[r] : (vec){0});
}

/* Returns the size of an entry. Lanes from `live` on get rows of no weight. */
static int pack(const vec *a, int64_t n, int64_t pitch, int live, vec *scale, uint8_t *out) {
  vec error = {0};
  memset(scale, 0, sizeof *scale * (size_t)n);
  for (int64_t j = 0; j < n; ++j)
    for (int64_t i = j; i < n; ++i) scale[i] = larger_square(scale[i], a[j * pitch + i]);
  for (int64_t i = 0; i < n; ++i, out += 4 * LANES) {
    vec squared = scale[i] / (32767.0 * 32767.0);
    error += squared * ((double)(i + 1) / 12);
    for (int lane = 0; lane < LANES; ++lane) scale[i][lane] = 1 / sqrt(squared[lane]), squared[lane] *= lane < live;
    store_entry(out, 4, squared);
  }
  double worst = 0.0;
  for (int lane = 0; lane < LANES; ++lane) worst = fmax(worst, sqrt(error[lane]));
  if (worst < MOST_ROUNDING) return pack_rows(a, n, pitch, scale, 2, out), 2;
  if (worst < 32 * MOST_ROUNDING) return pack_rows(a, n, pitch, scale, 4, out), 4;
  return pack_rows(a, n, pitch, scale, 8, out), 8;
}

int64_t factorise_blocks(const block_list *blocks, int64_t count, uint8_t *factors, uint8_t *work) {
  const int size = blocks->size;
  const int64_t n = padded(size), pitch = n + 1; /* odd, so that rows spread over the cache */
  vec *a = aligned(work), *scale = a + n * pitch;
  uint8_t *out = factors;
  for (int64_t first = 0; first < count; first += LANES) {
    const int live = count - first < LANES ? (int)(count - first) : LANES;
    uint8_t *indices = out + LINE, *columns = indices + 4 * LANES * n;
    for (int lane = 0; lane < LANES; ++lane)
      assemble(blocks, first + (lane < live ? lane : 0), lane, a, pitch, scale, (double *)(scale + n));
    for (int64_t i = 0; i < n; ++i) {
      if (i >= size) scale[i] = (vec){0}, memset(a + i * pitch, 0, sizeof *a * (size_t)n), a[i * pitch + i] += 1.0;
      for (int64_t j = 0; j < i; ++j) a[i * pitch + j] *= scale[i] * scale[j];
      vec damped = scale[i];
      for (int lane = 0; lane < LANES; ++lane) {
        const int32_t index = blocks->indices[(first + (lane < live ? lane : 0)) * size + (i < size ? i : 0)];
        memcpy(indices + 4 * (i * LANES + lane), &index, 4);
        damped[lane] *= blocks->damping[index];
        if (!isfinite(damped[lane])) return -1 - first - (lane < live ? lane : 0);
      }
      store_entry(columns + 4 * LANES * i, 4, damped);
    }
    const int failed = invert(a, n, pitch);
    if (failed >= 0) return -1 - first - failed;
    out[0] = (uint8_t)pack(a, n, pitch, live, scale, columns + 4 * LANES * n);
    out += batch_bytes(size, out[0]);
  }
  return out - factors;
}

/* x = X^T X r, which reads each row of X from memory once. */
INLINE void multiply(int64_t n, const uint8_t *scales, int bytes, const vec *restrict r,
                     vec *restrict x, vec *restrict rows) {
  const uint8_t *entry = scales + 4 * LANES * n;
  for (int64_t i = 0; i < n; i += GROUP) {
    vec y[2][GROUP] = {{{0}}};
    for (int64_t j = 0; j < i + GROUP; j += 2) {
      UNROLL
      for (int e = 0; e < 2 * GROUP; ++e, entry += bytes * LANES) {
        if (e * bytes * LANES % LINE == 0) __builtin_prefetch((const void *)((uintptr_t)entry + 3072));
        const vec value = rows[j * GROUP + e] = load_entry(entry, bytes);
        y[e / GROUP][e % GROUP] += value * r[j + e / GROUP];
      }
    }
    UNROLL
    for (int e = 0; e < GROUP; ++e) y[0][e] = (y[0][e] + y[1][e]) * load_entry(scales + 4 * LANES * (i + e), 4), x[i + e] = (vec){0};
    for (int64_t j = 0; j < i + GROUP; ++j) {
      vec sum = x[j];
      UNROLL
      for (int e = 0; e < GROUP; ++e) sum += rows[j * GROUP + e] * y[0][e];
      x[j] = sum;
    }
  }
}

void solve_blocks(int size, int64_t count, const uint8_t *factors, double scale, const double *u,
                  double *w, uint8_t *work) {
  const int64_t n = padded(size);
  vec *r = aligned(work), *x = r + n;
  for (int64_t first = 0; first < count; first += LANES, factors += batch_bytes(size, factors[0])) {
    const int32_t *index = (const int32_t *)(const void *)(factors + LINE);
    const uint8_t *columns = factors + LINE + 4 * LANES * n, *scales = columns + 4 * LANES * n;
    for (int64_t i = 0; i < n; ++i) {
      vec a = {0};
      UNROLL
      for (int lane = 0; lane < LANES; ++lane) a[lane] = u[index[i * LANES + lane]];
      r[i] = a * load_entry(columns + 4 * LANES * i, 4);
    }
    if (factors[0] == 2) multiply(n, scales, 2, r, x, x + n);
    else if (factors[0] == 4) multiply(n, scales, 4, r, x, x + n);
    else multiply(n, scales, 8, r, x, x + n);
    for (int64_t i = 0; i < size; ++i) x[i] *= scale * load_entry(columns + 4 * LANES * i, 4);
    for (int64_t i = 0; i < size * LANES; ++i) w[index[i]] += ((const double *)x)[i];
  }
}
