/* ---- One small matrix an axis, on many tensors: one tensor a lane ---- */

INLINE void sweep_sized(int columns, int rows, int64_t outer, int64_t inner, const double *table,
                        const vec *restrict from, vec *restrict to, int add) {
  for (int64_t o = 0; o < outer; ++o, from += columns * inner, to += rows * inner)
    for (int64_t i = 0; i < inner; ++i)
      for (int r = 0; r < rows; ++r) {
        vec sum = add ? to[r * inner + i] : (vec){0};
        UNROLL
        for (int c = 0; c < columns; ++c) sum += table[r * columns + c] * from[c * inner + i];
        to[r * inner + i] = sum;
      }
}

static void sweep(int columns, int rows, int64_t outer, int64_t inner, const double *table,
                  const vec *from, vec *to, int add) {
#define SIZED(n) case n: sweep_sized(n, rows, outer, inner, table, from, to, add); break;
  switch (columns) {
    SIZED(1) SIZED(2) SIZED(3) SIZED(4) SIZED(5) SIZED(7) SIZED(9)
    default: sweep_sized(columns, rows, outer, inner, table, from, to, add);
  }
#undef SIZED
}

void contract_tensors(int dim, int64_t count, int terms, const tensor_term *term, int64_t largest,
                      const int64_t *starts, double *sums, uint8_t *work) {
  vec *stage[2] = {aligned(work), aligned(work) + largest}, *total = stage[1] + largest;
  int64_t size = 1;
  for (int axis = 0; axis < dim; ++axis) size *= term->rows[axis];
  for (int64_t first = 0; first < count; first += LANES) {
    const int live = count - first < LANES ? (int)(count - first) : LANES;
    for (const tensor_term *t = term; t < term + terms; ++t) {
      int64_t outer = 1, inner = 1;
      for (int axis = 0; axis < dim; ++axis) outer *= t->columns[axis];
      const double *data[LANES];
      for (int lane = 0; lane < LANES; ++lane) data[lane] = t->data + (first + (lane < live ? lane : 0)) * t->stride;
      for (int64_t i = 0; i < outer; ++i) {
        vec a = {0};
        UNROLL
        for (int lane = 0; lane < LANES; ++lane) a[lane] = data[lane][i];
        stage[0][i] = a;
      }
      for (int axis = 0; axis < dim; inner *= t->rows[axis++]) {
        const int last = axis == dim - 1;
        outer /= t->columns[axis];
        sweep(t->columns[axis], t->rows[axis], outer, inner, t->tables[axis], stage[axis % 2],
              last ? total : stage[1 - axis % 2], last && t > term);
      }
    }
    for (int lane = 0; lane < live; ++lane) {
      double *sum = sums + (starts ? starts[first + lane] : (first + lane) * size);
      for (int64_t i = 0; i < size; ++i) sum[i] = ((const double *)total)[i * LANES + lane];
    }
  }
}
