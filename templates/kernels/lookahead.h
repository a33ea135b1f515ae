/* Prefetches follow a list of ranges of bytes, each given by a base, a start and a stop. */
typedef struct {
  const int64_t *range, *last;
  uintptr_t bases[4];
} itinerary;

typedef struct {
  uintptr_t next, end, stride;
  itinerary *rest;
} lookahead;

enum { LINE = 64 }; /* bytes */

/* Groups of lines overlap where there is time to spare. */
INLINE void fetch(lookahead *ahead, int count) {
  if (__builtin_expect(ahead->next < ahead->end, 1)) {
    UNROLL
    for (int i = 0; i < count; ++i) __builtin_prefetch((const void *)(ahead->next + i * LINE), 0, 2);
    ahead->next += count * ahead->stride;
  } else if (ahead->rest->range != ahead->rest->last) {
    const int64_t *range = ahead->rest->range;
    ahead->next = ahead->rest->bases[range[0]] + range[1];
    ahead->end = ahead->rest->bases[range[0]] + range[2];
    ahead->rest->range += 3;
  }
}

/* Spread what is left over so many prefetches. Any faster, and they would hold up the loads. */
static void spread_fetches(lookahead *ahead, int64_t count) {
  int64_t bytes = ahead->next < ahead->end ? ahead->end - ahead->next : 0;
  for (const int64_t *range = ahead->rest->range; range < ahead->rest->last; range += 3)
    bytes += range[2] - range[1];
  ahead->stride = bytes < count * LINE ? bytes / count + 1 : LINE;
}
