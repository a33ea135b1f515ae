/* ---- Triangles for faces that need not be convex ---- */

static inline double turn(Point a, Point b, Point c, Point normal) {
  return dot(cross(minus(b, a), minus(c, a)), normal);
}

static inline bool coincide(Point a, Point b) { return a.x == b.x && a.y == b.y && a.z == b.z; }

/* Whether a corner can be cut off. A slit to a hole passes its ends twice, which blocks nothing. */
static bool is_ear(const double *vertices, const int32_t *ring, int64_t n, int64_t tip, Point normal) {
  const Point a = point_at(vertices, ring[(tip + n - 1) % n]), b = point_at(vertices, ring[tip]),
              c = point_at(vertices, ring[(tip + 1) % n]);
  const double area = turn(a, b, c, normal), slack = -1e-9 * area;
  if (!(area > 0)) return false;
  for (int64_t i = 0; i < n; ++i) {
    const Point p = point_at(vertices, ring[i]);
    if (turn(c, a, p, normal) >= slack && turn(a, b, p, normal) >= slack && turn(b, c, p, normal) >= slack &&
        !coincide(p, a) && !coincide(p, b) && !coincide(p, c))
      return false;
  }
  return true;
}

void clip_ears(int64_t count, const int64_t *offsets, int32_t *corners, const double *vertices,
               int32_t *triangles) {
  for (int64_t face = 0; face < count; ++face) {
    int32_t *ring = corners + offsets[face];
    int64_t n = offsets[face + 1] - offsets[face], tip = 1;
    const Point first = point_at(vertices, ring[0]);
    Point normal = {0, 0, 0};
    for (int64_t i = 2; i < n; ++i)
      normal = plus(normal, cross(minus(point_at(vertices, ring[i - 1]), first), minus(point_at(vertices, ring[i]), first)));
    for (bool stuck = false; n >= 3; --n, tip = (tip + 1) % n) { /* a face that crosses itself has no ear */
      for (int64_t tried = 0; n > 3 && !stuck && !is_ear(vertices, ring, n, tip, normal); tip = (tip + 1) % n)
        stuck = ++tried == n;
      *triangles++ = ring[(tip + n - 1) % n], *triangles++ = ring[tip], *triangles++ = ring[(tip + 1) % n];
      memmove(ring + tip, ring + tip + 1, (size_t)(n - 1 - tip) * sizeof *ring);
    }
  }
}
