/* ---- Vectors of LANES doubles ---- */

#include <math.h>
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#ifndef LANES
#define LANES 2
#endif
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")

typedef double vec __attribute__((vector_size(8 * LANES)));

enum { LINE = 64 };

INLINE vec *aligned(uint8_t *memory) { return (vec *)(memory + -(uintptr_t)memory % LINE); }
