/* Lanes past the last cell repeat it: clear them, so that they add nothing. */
INLINE void mute(vec *values, int size, int64_t live) {
  for (int64_t lane = live; lane < LANES; ++lane)
    for (int i = 0; i < size; ++i) memset((char *)(values + i) + 8 * lane, 0, 8);
}

/* Into the second-level cache: the first is too small for two batches. */
INLINE void fetch_lines(const double *data, int first, int lines) {
  UNROLL
  for (int i = 0; i < lines; ++i)
    __builtin_prefetch((const void *)((uintptr_t)data + 8 * (uintptr_t)(first + 8 * i)), 0, 2);
}

/* Stops the compiler from holding an array's entries in registers, only to spill them. */
INLINE void keep_order(vec *values) { __asm__ volatile("" : : "r"(values) : "memory"); }
