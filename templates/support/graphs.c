/* ---- Connected components ---- */

static inline int64_t root_of(int64_t *roots, int64_t i) {
  while (roots[i] != i) i = roots[i] = roots[roots[i]];
  return i;
}

void find_components(int64_t count, int64_t edges, const int64_t *from, const int64_t *to, int64_t *roots) {
  for (int64_t i = 0; i < count; ++i) roots[i] = i;
  for (int64_t e = 0; e < edges; ++e) {
    const int64_t a = root_of(roots, from[e]), b = root_of(roots, to[e]);
    roots[a > b ? a : b] = a > b ? b : a;
  }
  for (int64_t i = 0; i < count; ++i) roots[i] = roots[roots[i]];
}
