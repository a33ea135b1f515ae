/* ---- Rows of values and lists, as in a PLY file ---- */

/* Negative if it is no whole number, or absurd. */
static int64_t length_at(const uint8_t *bytes, int64_t size, int64_t form) {
  if (form == 2) {
    double length;
    memcpy(&length, bytes, sizeof length);
    return length >= 0 && length < INT32_MAX && length == floor(length) ? (int64_t)length : -1;
  }
  uint64_t length = 0;
  for (int64_t i = 0; i < size; ++i) length = length << 8 | bytes[form ? i : size - 1 - i];
  return length >> (size < 4 ? 32 : 31) ? -1 : (int64_t)length;
}

int64_t walk_rows(int64_t size, const int8_t *bytes, int64_t at, int64_t rows, int64_t columns,
                  const int64_t *layout, int64_t *places) {
  for (int64_t row = 0; row < rows; ++row)
    for (const int64_t *column = layout; column < layout + 3 * columns; column += 3) {
      *places++ = at;
      if (at + column[1] > size) return TOO_SHORT;
      const int64_t length = column[1] ? length_at((const uint8_t *)bytes + at, column[1], column[2]) : 1;
      if (length < 0 || (at += column[1] + length * column[0]) > size) return TOO_SHORT;
    }
  return at;
}
