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
