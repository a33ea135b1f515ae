/* ---- Between two levels ---- */

enum { MOST_NODES = 9 };

/* `line` has the fine nodes of whole coarse cells, and of one more for the last node. */
INLINE void along_x(int degree, int period, int cells, const double *restrict table, int down,
                    double *restrict row, double *restrict line) {
  for (int cell = 0; cell < cells; ++cell, row += degree, line += period) {
    double sum[MOST_NODES] = {0.0};
    for (int p = 0; p < period; ++p) {
      double value = down ? line[p] : 0.0;
      for (int j = 0; j <= degree; ++j)
        if (down) sum[j] += table[p * (degree + 1) + j] * value;
        else value += table[p * (degree + 1) + j] * row[j];
      line[p] = value;
    }
    for (int j = 0; down && j <= degree; ++j) row[j] += sum[j];
  }
}

/* Constant sizes let the compiler unroll the common cases. */
INLINE void along_x_sized(const transfer_plan *plan, int cells, int down, double *row, double *line) {
  switch (plan->period == plan->degree ? 0 : plan->degree) {
    case 1: along_x(1, 2, cells, plan->table, down, row, line); break;
    case 2: along_x(2, 4, cells, plan->table, down, row, line); break;
    case 3: along_x(3, 6, cells, plan->table, down, row, line); break;
    case 4: along_x(4, 8, cells, plan->table, down, row, line); break;
    default: along_x(plan->degree, plan->period, cells, plan->table, down, row, line);
  }
}

void prolong_add(const transfer_plan *plan, const double *coarse, double *fine) {
  for (int64_t run = 0; run < plan->count; ++run) {
    const int length = plan->coarse_lengths[run], cells = (length - 1) / plan->degree + 1;
    double *restrict row = plan->scratch, *line = row + length + plan->degree;
    memset(row, 0, sizeof(double) * (size_t)(length + plan->degree));
    for (int64_t e = plan->entry_offsets[run]; e < plan->entry_offsets[run + 1]; ++e) {
      const double weight = plan->weights[e], *from = coarse + plan->coarse_starts[e];
      for (int i = 0; i < length; ++i) row[i] += weight * from[i];
    }
    along_x_sized(plan, cells, 0, row, line);
    double *restrict to = fine + plan->fine_starts[run];
    for (int64_t i = 0; i < plan->fine_lengths[run]; ++i) to[i] += line[plan->phases[run] + i];
  }
}

void restrict_add(const transfer_plan *plan, const double *fine, double *coarse) {
  for (int64_t run = 0; run < plan->count; ++run) {
    const int length = plan->coarse_lengths[run], cells = (length - 1) / plan->degree + 1;
    double *restrict row = plan->scratch, *line = row + length + plan->degree;
    memset(row, 0, sizeof(double) * (size_t)(length + plan->degree + cells * plan->period));
    memcpy(line + plan->phases[run], fine + plan->fine_starts[run], sizeof(double) * (size_t)plan->fine_lengths[run]);
    along_x_sized(plan, cells, 1, row, line);
    for (int64_t e = plan->entry_offsets[run]; e < plan->entry_offsets[run + 1]; ++e) {
      const double weight = plan->weights[e];
      double *to = coarse + plan->coarse_starts[e];
      for (int i = 0; i < length; ++i) to[i] += weight * row[i];
    }
  }
}

INLINE void transfer_sized(int dim, int n, int64_t count, const int8_t *children, const double *tables,
                           const int32_t *sources, const int32_t *targets, const double *from, double *to) {
  const int lines = dim == 3 ? n * n : n, size = lines * n;
  double values[2][MOST_NODES * MOST_NODES * MOST_NODES];
  for (int64_t cell = 0; cell < count; ++cell, sources += size, targets += size) {
    for (int i = 0; i < size; ++i) values[0][i] = from[sources[i]];
    /* Each sweep takes the fastest axis and makes it the slowest. */
    for (int axis = 0; axis < dim; ++axis) {
      const double *table = tables + (2 * axis + (children[cell] >> axis & 1)) * n * n, *old = values[axis % 2];
      for (int i = 0; i < n; ++i)
        for (int line = 0; line < lines; ++line) {
          double sum = 0.0;
          for (int j = 0; j < n; ++j) sum += table[i * n + j] * old[line * n + j];
          values[1 - axis % 2][i * lines + line] = sum;
        }
    }
    for (int i = 0; i < size; ++i) to[targets[i]] += values[dim % 2][i];
  }
}

void transfer_cells(int dim, int nodes, int64_t count, const int8_t *children, const double *tables,
                    const int32_t *sources, const int32_t *targets, const double *from, double *to) {
  if (dim == 3 && nodes == 2) transfer_sized(3, 2, count, children, tables, sources, targets, from, to);
  else if (dim == 3 && nodes == 3) transfer_sized(3, 3, count, children, tables, sources, targets, from, to);
  else transfer_sized(dim, nodes, count, children, tables, sources, targets, from, to);
}
