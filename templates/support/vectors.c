/* ---- Loops over vectors ---- */

void copy_runs(int64_t count, const int64_t *runs, const double *from, double *to) {
  for (const int64_t *run = runs; run < runs + 3 * count; run += 3)
    for (int64_t i = 0; i < run[2]; ++i) to[run[0] + i] = from[run[1] + i];
}

void add_runs(int64_t count, const int64_t *runs, const double *from, double *to) {
  for (const int64_t *run = runs; run < runs + 3 * count; run += 3)
    for (int64_t i = 0; i < run[2]; ++i) to[run[0] + i] += from[run[1] + i];
}

/* Not BLAS, whose threads would compete with other ranks for the cores. */
double dot(int64_t count, const double *x, const double *y) {
  double sums[8] = {0.0}, total = 0.0;
  int64_t i = 0;
  for (; i + 8 <= count; i += 8)
    for (int j = 0; j < 8; ++j) sums[j] += x[i + j] * y[i + j];
  for (; i < count; ++i) total += x[i] * y[i];
  for (int j = 0; j < 8; ++j) total += sums[j];
  return total;
}

void combine(int64_t count, double a, const double *x, double b, double *y) {
  for (int64_t i = 0; i < count; ++i) y[i] = a * x[i] + b * y[i];
}

void jacobi_step(int64_t count, const double *b, double *r, double a, const double *jacobi,
                 double c, double *direction) {
  for (int64_t i = 0; i < count; ++i) {
    r[i] = b[i] - r[i];
    direction[i] = a * jacobi[i] * r[i] + c * direction[i];
  }
}

void prolong_add(const transfer_plan *plan, const double *coarse, double *fine) {
  const int n = plan->degree + 1;
  double *restrict row = plan->scratch;
  for (int64_t run = 0; run < plan->count; ++run) {
    const int length = plan->coarse_lengths[run];
    memset(row, 0, sizeof(double) * (size_t)(length + plan->degree));
    for (int64_t e = plan->entry_offsets[run]; e < plan->entry_offsets[run + 1]; ++e) {
      const double weight = plan->weights[e], *from = coarse + plan->coarse_starts[e];
      for (int i = 0; i < length; ++i) row[i] += weight * from[i];
    }
    const double *cell = row;
    int phase = plan->phases[run];
    for (int64_t i = plan->fine_offsets[run]; i < plan->fine_offsets[run + 1]; ++i) {
      double sum = 0.0;
      for (int j = 0; j < n; ++j) sum += plan->table[phase * n + j] * cell[j];
      fine[i] += sum;
      if (++phase == plan->period) phase = 0, cell += plan->degree;
    }
  }
}

void restrict_add(const transfer_plan *plan, const double *fine, double *coarse) {
  const int n = plan->degree + 1;
  double *restrict row = plan->scratch;
  for (int64_t run = 0; run < plan->count; ++run) {
    const int length = plan->coarse_lengths[run];
    memset(row, 0, sizeof(double) * (size_t)(length + plan->degree));
    double *cell = row;
    int phase = plan->phases[run];
    for (int64_t i = plan->fine_offsets[run]; i < plan->fine_offsets[run + 1]; ++i) {
      for (int j = 0; j < n; ++j) cell[j] += plan->table[phase * n + j] * fine[i];
      if (++phase == plan->period) phase = 0, cell += plan->degree;
    }
    for (int64_t e = plan->entry_offsets[run]; e < plan->entry_offsets[run + 1]; ++e) {
      const double weight = plan->weights[e];
      double *to = coarse + plan->coarse_starts[e];
      for (int i = 0; i < length; ++i) to[i] += weight * row[i];
    }
  }
}
