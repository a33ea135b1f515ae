/* ---- Passes over vectors ---- */

void jacobi_step(int64_t count, const double *restrict b, double *restrict r, double a,
                 const float *restrict jacobi, double c, const double *restrict x, double d,
                 double *restrict next) {
  if (!r)
    for (int64_t i = 0; i < count; ++i) next[i] = a * jacobi[i] * b[i];
  else if (d == 0) /* and `next` may hold anything */
    for (int64_t i = 0; i < count; ++i) r[i] = b[i] - r[i], next[i] = a * jacobi[i] * r[i] + c * x[i];
  else
    for (int64_t i = 0; i < count; ++i) r[i] = b[i] - r[i], next[i] = a * jacobi[i] * r[i] + c * x[i] + d * next[i];
}

double cg_step(int64_t count, double a, const double *restrict p, const double *restrict z,
               double *restrict u, double *restrict r) {
  double sums[8] = {0.0}, total = 0.0;
  int64_t i = 0;
  for (; i + 8 <= count; i += 8)
    for (int j = 0; j < 8; ++j) u[i + j] += a * p[i + j], r[i + j] -= a * z[i + j], sums[j] += r[i + j] * r[i + j];
  for (; i < count; ++i) u[i] += a * p[i], r[i] -= a * z[i], total += r[i] * r[i];
  for (int j = 0; j < 8; ++j) total += sums[j];
  return total;
}

void fill_with_noise(int64_t runs, const int64_t *keys, const int64_t *offsets, const double *variances, double *r) {
  for (int64_t run = 0; run < runs; ++run)
    for (int64_t i = offsets[run]; i < offsets[run + 1]; ++i) {
      const int64_t bits = (int64_t)((uint64_t)(keys[run] + i - offsets[run]) * 0x2545F4914F6CDD1Du);
      r[i] = (double)(int64_t)((uint64_t)(bits ^ bits >> 29) * 0x61C8864680B583EBu) * 0x1p-63 * sqrt(variances[i]);
    }
}

void add_along_runs(int64_t runs, const int64_t *lengths, int nodes, int rows, const int32_t *starts,
                    const double *values, double *sums) {
  for (int64_t run = 0; run < runs; ++run)
    for (const double *row = values; row < values + rows * nodes; row += nodes) {
      double *to = sums + *starts++;
      for (int64_t cell = 0; cell < lengths[run]; ++cell, to += nodes - 1)
        for (int i = 0; i < nodes; ++i) to[i] += row[i];
    }
}
