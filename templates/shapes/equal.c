/* ---- Equal rows, by a hash table with open addressing ---- */

int64_t find_equal_rows(int64_t count, int64_t width, const int64_t *rows, int32_t *first) {
  int bits = 4;
  while (INT64_C(1) << bits < count + count / 4) ++bits;
  int32_t *table = calloc((size_t)1 << bits, sizeof *table); /* positions, counted from 1 */
  if (!table) return NO_MEMORY;
  for (int64_t i = 0; i < count; ++i) {
    const int64_t *row = rows + width * i;
    uint64_t hash = 0;
    for (int64_t k = 0; k <= width; ++k) {
      hash ^= k < width ? (uint64_t)row[k] : 0;
      hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15u;
    }
    uint64_t slot = hash >> (64 - bits);
    while (table[slot] && memcmp(rows + width * (table[slot] - 1), row, (size_t)width * sizeof *row))
      slot = (slot + 1) & ((UINT64_C(1) << bits) - 1);
    if (!table[slot]) table[slot] = (int32_t)i + 1;
    first[i] = table[slot] - 1;
  }
  free(table);
  return 0;
}
