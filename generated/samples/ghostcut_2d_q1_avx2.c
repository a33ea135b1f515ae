/* ghostcut kernels: Q1 in 2D for avx2. Do not edit; made by
 *   python -m codegen --dims 2 --degrees 1 --isa avx2
 * Compile with -O2 -mavx2 -mfma. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif
#include "ghostcut_2d_q1_avx2.h"

#include <time.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline, unused))
#define UNROLL _Pragma("GCC unroll 17")

enum { STORE, ADD };
enum { LANES = 4 };

#include <immintrin.h>

typedef __m256d vec;

/* In each pair of lanes: entry i of a's pair, then entry j of b's. */
#define pick(a, b, i, j) _mm256_shuffle_pd(a, b, 0x5 * (i) + 0xa * (j))

#define widen(floats) _mm256_cvtps_pd(floats)

INLINE vec broadcast(double x) { return _mm256_set1_pd(x); }

INLINE vec load_pairs(const double *p, const double *q) {
  return _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(p)), _mm_loadu_pd(q), 1);
}

INLINE void put_vector(int mode, double *p, vec a) {
  _mm256_storeu_pd(p, mode == ADD ? _mm256_add_pd(_mm256_loadu_pd(p), a) : a);
}

INLINE void put_pair(int mode, double *p, __m128d a) {
  _mm_storeu_pd(p, mode == ADD ? _mm_add_pd(_mm_loadu_pd(p), a) : a);
}

INLINE void put_pairs(int mode, double *p, double *q, vec a) {
  put_pair(mode, p, _mm256_castpd256_pd128(a));
  put_pair(mode, q, _mm256_extractf128_pd(a, 1));
}

/* Each address takes its pair of a, then its pair of b. */
INLINE void put_quads(int mode, double *p, double *q, vec a, vec b) {
  put_vector(mode, p, _mm256_insertf128_pd(a, _mm256_castpd256_pd128(b), 1));
  put_vector(mode, q, _mm256_permute2f128_pd(a, b, 0x31));
}

/* The last lane of `before`, then all but the last of a. */
INLINE vec shift_in(vec before, vec a) {
  return _mm256_shuffle_pd(_mm256_permute2f128_pd(before, a, 0x21), a, 0x5);
}

enum { DIM = 2, NODES = 2 };
enum { CELL_ROWS = 2, CELL_NODES = 4 };
enum { MOMENTS = 9, FACE_MOMENTS = 3 };

/* Point each lane at its item's rows. Lanes past the last item repeat it, and add zero to it. */
INLINE void select_lanes(const int32_t *lane[LANES], const int32_t *rows, int rows_per_item,
                         int64_t first, int64_t count) {
  UNROLL
  for (int i = 0; i < LANES; ++i)
    lane[i] = rows + (first + i < count ? first + i : count - 1) * rows_per_item;
}

/* Scale factors in the first `live` lanes, and zero in the rest. */
static void fill_scales(vec *scale, const double *factors, int size, int64_t live) {
  vec mask = broadcast(1.0);
  for (int64_t i = live; i < LANES; ++i) mask[i] = 0.0;
  for (int i = 0; i < size; ++i) scale[i] = mask * factors[i];
}

INLINE void add_lanes(double *w, const int32_t *const lane[LANES], int row, vec a) {
  UNROLL
  for (int i = 0; i < LANES; ++i) w[lane[i][row]] += a[i];
}

/* A prefetch never faults, but C forbids even forming a pointer past an array: use integers. */
INLINE void prefetch(const void *p, int64_t bytes) {
  __builtin_prefetch((const void *)((uintptr_t)p + (uintptr_t)bytes));
}

INLINE void prefetch_moments(const double *p) { prefetch(p, 2048); }

const double nodes_2d_q1_avx2[] = {
  0.0, 1.0,
};

const double moment_points_2d_q1_avx2[] = {
  0.0, 1.0, 0.5,
};

const double mass_2d_q1_avx2[] = {
  0.3333333333333333, 0.16666666666666666,
  0.16666666666666666, 0.3333333333333333,
};

const double stiffness_2d_q1_avx2[] = {
  1.0, -1.0,
  -1.0, 1.0,
};

const double jumps_2d_q1_avx2[] = {
  1.0, -2.0, 1.0,
};

const double to_gauss_2d_q1_avx2[] = {
  0.5, 0.5,
};

const double second_derivative_2d_q1_avx2[] = {
  0.0, 0.0,
  0.0, 0.0,
};

const double moment_second_derivative_2d_q1_avx2[] = {
  4.0, 4.0, -8.0,
  4.0, 4.0, -8.0,
  4.0, 4.0, -8.0,
};

const double mode_mass_2d_q1_avx2[] = {
  0.25, 0.08333333333333333,
};

const double mode_stiffness_2d_q1_avx2[] = {
  0.0, 1.0,
};

/* A batch takes 0 fused multiply-adds, 4 products and 18 sums. */
const int flops_interior_run_2d_q1_avx2 = 22;
void interior_run_2d_q1_avx2(
    int64_t count, const int32_t *rows, const int32_t *batches, const double *factors, const double *u, double *w) {
  vec cell[4];
  vec scale[CELL_NODES], carry[CELL_ROWS];
  if (count > 0)
    for (int i = 0; i < CELL_NODES; ++i) scale[i] = broadcast(factors[i]);
  const double *const source = u;
  double *const destination = w;
  for (int64_t run = 0; run < count; ++run) {
    int32_t row[CELL_ROWS];
    memcpy(row, rows + run * CELL_ROWS, sizeof row);
    for (int i = 0; i < CELL_ROWS; ++i) carry[i] = broadcast(0.0);
    /* Rows are too short in 3D for the processor's prefetcher: fetch those of the next run. */
    const int64_t ahead = DIM == 3 ? (int64_t)8 * (NODES - 1) * (row[1] - row[0]) : 1024;
    u = source;
    w = destination;
    for (int32_t left = batches[run]; left > 0; --left) {
      /* x: gather, nodes to modes */
      const vec v0 = _mm256_loadu_pd(u + row[0] + 0);
      const vec v1 = _mm256_loadu_pd(u + row[0] + 1);
      const vec v2 = _mm256_add_pd(v0, v1);
      const vec v3 = _mm256_sub_pd(v0, v1);
      cell[0] = v2;
      cell[1] = v3;
      const vec v4 = _mm256_loadu_pd(u + row[1] + 0);
      const vec v5 = _mm256_loadu_pd(u + row[1] + 1);
      const vec v6 = _mm256_add_pd(v4, v5);
      const vec v7 = _mm256_sub_pd(v4, v5);
      cell[2] = v6;
      cell[3] = v7;
      /* y: nodes to modes, scale, modes to nodes */
      const vec v8 = cell[0];
      const vec v9 = cell[2];
      const vec v10 = _mm256_add_pd(v8, v9);
      const vec v11 = _mm256_sub_pd(v8, v9);
      const vec v12 = _mm256_mul_pd(scale[0], v10);
      const vec v13 = _mm256_mul_pd(scale[2], v11);
      const vec v14 = _mm256_add_pd(v12, v13);
      const vec v15 = _mm256_sub_pd(v12, v13);
      cell[0] = v14;
      cell[2] = v15;
      const vec v16 = cell[1];
      const vec v17 = cell[3];
      const vec v18 = _mm256_add_pd(v16, v17);
      const vec v19 = _mm256_sub_pd(v16, v17);
      const vec v20 = _mm256_mul_pd(scale[1], v18);
      const vec v21 = _mm256_mul_pd(scale[3], v19);
      const vec v22 = _mm256_add_pd(v20, v21);
      const vec v23 = _mm256_sub_pd(v20, v21);
      cell[1] = v22;
      cell[3] = v23;
      /* x: modes to nodes, scatter */
      prefetch(u + row[0], ahead + 0);
      prefetch(w + row[0], ahead + 0);
      const vec v24 = cell[0];
      const vec v25 = cell[1];
      const vec v26 = _mm256_add_pd(v24, v25);
      const vec v27 = _mm256_sub_pd(v24, v25);
      const vec v28 = shift_in(carry[0], v27);
      carry[0] = v27;
      const vec v29 = _mm256_add_pd(v26, v28);
      put_vector(ADD, w + row[0], v29);
      prefetch(u + row[1], ahead + 0);
      prefetch(w + row[1], ahead + 0);
      const vec v30 = cell[2];
      const vec v31 = cell[3];
      const vec v32 = _mm256_add_pd(v30, v31);
      const vec v33 = _mm256_sub_pd(v30, v31);
      const vec v34 = shift_in(carry[1], v33);
      carry[1] = v33;
      const vec v35 = _mm256_add_pd(v32, v34);
      put_vector(STORE, w + row[1], v35);
      u += LANES * (NODES - 1);
      w += LANES * (NODES - 1);
    }
    UNROLL
    for (int i = 0; i < CELL_ROWS; ++i) w[row[i]] += carry[i][LANES - 1];
  }
}

/* A batch takes 0 fused multiply-adds, 4 products and 16 sums. */
const int flops_interior_2d_q1_avx2 = 20;
void interior_2d_q1_avx2(
    int64_t count, const int32_t *rows, const double *factors, const double *u, double *w) {
  vec cell[4];
  vec scale[CELL_NODES];
  if (count <= 0) return;
  fill_scales(scale, factors, CELL_NODES, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 2, first, count);
    if (count - first < LANES) fill_scales(scale, factors, CELL_NODES, count - first);
    /* x: gather, nodes to modes */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v2 = pick(v0, v1, 0, 0);
    const vec v3 = pick(v0, v1, 1, 1);
    const vec v4 = _mm256_add_pd(v2, v3);
    const vec v5 = _mm256_sub_pd(v2, v3);
    cell[0] = v4;
    cell[1] = v5;
    const vec v6 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v7 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v8 = pick(v6, v7, 0, 0);
    const vec v9 = pick(v6, v7, 1, 1);
    const vec v10 = _mm256_add_pd(v8, v9);
    const vec v11 = _mm256_sub_pd(v8, v9);
    cell[2] = v10;
    cell[3] = v11;
    /* y: nodes to modes, scale, modes to nodes */
    const vec v12 = cell[0];
    const vec v13 = cell[2];
    const vec v14 = _mm256_add_pd(v12, v13);
    const vec v15 = _mm256_sub_pd(v12, v13);
    const vec v16 = _mm256_mul_pd(scale[0], v14);
    const vec v17 = _mm256_mul_pd(scale[2], v15);
    const vec v18 = _mm256_add_pd(v16, v17);
    const vec v19 = _mm256_sub_pd(v16, v17);
    cell[0] = v18;
    cell[2] = v19;
    const vec v20 = cell[1];
    const vec v21 = cell[3];
    const vec v22 = _mm256_add_pd(v20, v21);
    const vec v23 = _mm256_sub_pd(v20, v21);
    const vec v24 = _mm256_mul_pd(scale[1], v22);
    const vec v25 = _mm256_mul_pd(scale[3], v23);
    const vec v26 = _mm256_add_pd(v24, v25);
    const vec v27 = _mm256_sub_pd(v24, v25);
    cell[1] = v26;
    cell[3] = v27;
    /* x: modes to nodes, scatter */
    const vec v28 = cell[0];
    const vec v29 = cell[1];
    const vec v30 = _mm256_add_pd(v28, v29);
    const vec v31 = _mm256_sub_pd(v28, v29);
    const vec v32 = pick(v30, v31, 0, 0);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v32);
    const vec v33 = pick(v30, v31, 1, 1);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v33);
    const vec v34 = cell[2];
    const vec v35 = cell[3];
    const vec v36 = _mm256_add_pd(v34, v35);
    const vec v37 = _mm256_sub_pd(v34, v35);
    const vec v38 = pick(v36, v37, 0, 0);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v38);
    const vec v39 = pick(v36, v37, 1, 1);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v39);
  }
}

/* A batch takes 0 fused multiply-adds, 24 products and 15 sums. */
const int flops_cut_2d_q1_avx2 = 39;
void cut_2d_q1_avx2(
    int64_t count, const int32_t *rows, const double *factors,
    const double *surface, const double *volume, const double *u, double *w) {
  vec value[6];
  vec scale[DIM];
  if (count <= 0) return;
  fill_scales(scale, factors, DIM, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 2, first, count);
    if (count - first < LANES) fill_scales(scale, factors, DIM, count - first);
    /* x: gather, second derivative */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v2 = pick(v0, v1, 0, 0);
    const vec v3 = pick(v0, v1, 1, 1);
    value[0] = v2;
    value[1] = v3;
    const vec v4 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v5 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v6 = pick(v4, v5, 0, 0);
    const vec v7 = pick(v4, v5, 1, 1);
    value[2] = v6;
    value[3] = v7;
    /* y: second derivative, nodes to moment points */
    const vec v8 = value[0];
    const vec v9 = value[2];
    const vec v10 = _mm256_add_pd(v8, v9);
    const vec v12 = _mm256_mul_pd(_mm256_set1_pd(0.5), v10);
    value[4] = v12;
    const vec v13 = value[1];
    const vec v14 = value[3];
    const vec v15 = _mm256_add_pd(v13, v14);
    const vec v17 = _mm256_mul_pd(_mm256_set1_pd(0.5), v15);
    value[5] = v17;
    /* the other axes, slice by slice: nodes to moment points, moments, and back */
    const vec v18 = value[0];
    const vec v19 = value[1];
    const vec v20 = _mm256_add_pd(v18, v19);
    const vec v22 = _mm256_mul_pd(_mm256_set1_pd(0.5), v20);
    prefetch_moments(surface + 0);
    const vec v23 = _mm256_loadu_pd(surface + 0);
    const vec v24 = _mm256_mul_pd(v23, v18);
    const vec v25 = _mm256_loadu_pd(surface + 4);
    const vec v26 = _mm256_mul_pd(v25, v19);
    prefetch_moments(surface + 8);
    const vec v27 = _mm256_loadu_pd(surface + 8);
    const vec v28 = _mm256_mul_pd(v27, v22);
    const vec v29 = _mm256_mul_pd(_mm256_set1_pd(0.5), v28);
    const vec v30 = _mm256_mul_pd(_mm256_set1_pd(0.5), v28);
    const vec v31 = _mm256_add_pd(v24, v29);
    const vec v32 = _mm256_add_pd(v26, v30);
    value[0] = v31;
    value[1] = v32;
    const vec v33 = value[2];
    const vec v34 = value[3];
    const vec v35 = _mm256_add_pd(v33, v34);
    const vec v37 = _mm256_mul_pd(_mm256_set1_pd(0.5), v35);
    prefetch_moments(surface + 12);
    const vec v38 = _mm256_loadu_pd(surface + 12);
    const vec v39 = _mm256_mul_pd(v38, v33);
    const vec v40 = _mm256_loadu_pd(surface + 16);
    const vec v41 = _mm256_mul_pd(v40, v34);
    prefetch_moments(surface + 20);
    const vec v42 = _mm256_loadu_pd(surface + 20);
    const vec v43 = _mm256_mul_pd(v42, v37);
    const vec v44 = _mm256_mul_pd(_mm256_set1_pd(0.5), v43);
    const vec v45 = _mm256_mul_pd(_mm256_set1_pd(0.5), v43);
    const vec v46 = _mm256_add_pd(v39, v44);
    const vec v47 = _mm256_add_pd(v41, v45);
    value[2] = v46;
    value[3] = v47;
    const vec v48 = value[4];
    const vec v49 = value[5];
    const vec v50 = _mm256_add_pd(v48, v49);
    const vec v52 = _mm256_mul_pd(_mm256_set1_pd(0.5), v50);
    prefetch_moments(surface + 24);
    const vec v53 = _mm256_loadu_pd(surface + 24);
    const vec v54 = _mm256_mul_pd(v53, v48);
    const vec v55 = _mm256_loadu_pd(surface + 28);
    const vec v56 = _mm256_mul_pd(v55, v49);
    prefetch_moments(surface + 32);
    const vec v57 = _mm256_loadu_pd(surface + 32);
    const vec v58 = _mm256_mul_pd(v57, v52);
    const vec v59 = _mm256_mul_pd(_mm256_set1_pd(0.5), v58);
    const vec v60 = _mm256_mul_pd(_mm256_set1_pd(0.5), v58);
    const vec v61 = _mm256_add_pd(v54, v59);
    const vec v62 = _mm256_add_pd(v56, v60);
    value[4] = v61;
    value[5] = v62;
    /* y: moment points to nodes, transposed second derivative */
    const vec v63 = value[0];
    const vec v64 = value[2];
    const vec v65 = value[4];
    const vec v66 = _mm256_mul_pd(_mm256_set1_pd(0.5), v65);
    const vec v67 = _mm256_mul_pd(_mm256_set1_pd(0.5), v65);
    const vec v68 = _mm256_add_pd(v63, v66);
    const vec v69 = _mm256_add_pd(v64, v67);
    value[0] = v68;
    value[2] = v69;
    const vec v70 = value[1];
    const vec v71 = value[3];
    const vec v72 = value[5];
    const vec v73 = _mm256_mul_pd(_mm256_set1_pd(0.5), v72);
    const vec v74 = _mm256_mul_pd(_mm256_set1_pd(0.5), v72);
    const vec v75 = _mm256_add_pd(v70, v73);
    const vec v76 = _mm256_add_pd(v71, v74);
    value[1] = v75;
    value[3] = v76;
    /* x: transposed second derivative, scatter */
    const vec v77 = value[0];
    const vec v78 = value[1];
    const vec v79 = pick(v77, v78, 0, 0);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v79);
    const vec v80 = pick(v77, v78, 1, 1);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v80);
    const vec v81 = value[2];
    const vec v82 = value[3];
    const vec v83 = pick(v81, v82, 0, 0);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v83);
    const vec v84 = pick(v81, v82, 1, 1);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v84);
    surface += MOMENTS * LANES;
    (void)volume;
  }
}

/* A batch takes 4 fused multiply-adds, 6 products and 2 sums. */
const int flops_ghost_2d_q1_x_avx2 = 16;
void ghost_2d_q1_x_avx2(
    int64_t count, const int32_t *rows, const double *factors, const double *u, double *w) {
  vec jumps[2];
  vec scale[NODES - 1];
  if (count <= 0) return;
  fill_scales(scale, factors, NODES - 1, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 2, first, count);
    if (count - first < LANES) fill_scales(scale, factors, NODES - 1, count - first);
    /* x: gather, jumps of derivatives 1 to 1, weights */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v2 = pick(v0, v1, 0, 0);
    const vec v3 = pick(v0, v1, 1, 1);
    const vec v4 = load_pairs(u + lane[0][0] + 1, u + lane[2][0] + 1);
    const vec v5 = load_pairs(u + lane[1][0] + 1, u + lane[3][0] + 1);
    const vec v6 = pick(v4, v5, 1, 1);
    const vec v7 = _mm256_add_pd(v2, v6);
    const vec v8 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v3, v7);
    const vec v9 = _mm256_mul_pd(scale[0], v8);
    jumps[0] = v9;
    const vec v10 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v11 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v12 = pick(v10, v11, 0, 0);
    const vec v13 = pick(v10, v11, 1, 1);
    const vec v14 = load_pairs(u + lane[0][1] + 1, u + lane[2][1] + 1);
    const vec v15 = load_pairs(u + lane[1][1] + 1, u + lane[3][1] + 1);
    const vec v16 = pick(v14, v15, 1, 1);
    const vec v17 = _mm256_add_pd(v12, v16);
    const vec v18 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v13, v17);
    const vec v19 = _mm256_mul_pd(scale[0], v18);
    jumps[1] = v19;
    /* y: mass matrix */
    const vec v20 = jumps[0];
    const vec v21 = jumps[1];
    const vec v22 = _mm256_mul_pd(_mm256_set1_pd(0.3333333333333333), v20);
    const vec v23 = _mm256_fmadd_pd(_mm256_set1_pd(0.16666666666666666), v21, v22);
    const vec v24 = _mm256_mul_pd(_mm256_set1_pd(0.16666666666666666), v20);
    const vec v25 = _mm256_fmadd_pd(_mm256_set1_pd(0.3333333333333333), v21, v24);
    jumps[0] = v23;
    jumps[1] = v25;
    /* x: transposed jumps, scatter */
    const vec v26 = jumps[0];
    const vec v27 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v26);
    const vec v28 = pick(v26, v27, 0, 0);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v28);
    const vec v29 = pick(v26, v27, 1, 1);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v29);
    add_lanes(w + 2, lane, 0, v26);
    const vec v30 = jumps[1];
    const vec v31 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v30);
    const vec v32 = pick(v30, v31, 0, 0);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v32);
    const vec v33 = pick(v30, v31, 1, 1);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v33);
    add_lanes(w + 2, lane, 1, v30);
  }
}

/* A batch takes 4 fused multiply-adds, 6 products and 2 sums. */
const int flops_ghost_2d_q1_y_avx2 = 16;
void ghost_2d_q1_y_avx2(
    int64_t count, const int32_t *rows, const double *factors, const double *u, double *w) {
  vec jumps[2];
  vec scale[NODES - 1];
  if (count <= 0) return;
  fill_scales(scale, factors, NODES - 1, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 3, first, count);
    if (count - first < LANES) fill_scales(scale, factors, NODES - 1, count - first);
    /* y: gather, jumps of derivatives 1 to 1, weights */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v2 = load_pairs(u + lane[0][2], u + lane[2][2]);
    const vec v3 = _mm256_add_pd(v0, v2);
    const vec v4 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v1, v3);
    const vec v5 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v6 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v7 = load_pairs(u + lane[1][2], u + lane[3][2]);
    const vec v8 = _mm256_add_pd(v5, v7);
    const vec v9 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v6, v8);
    const vec v10 = pick(v4, v9, 0, 0);
    const vec v11 = pick(v4, v9, 1, 1);
    const vec v12 = _mm256_mul_pd(scale[0], v10);
    jumps[0] = v12;
    const vec v13 = _mm256_mul_pd(scale[0], v11);
    jumps[1] = v13;
    /* x: mass matrix */
    const vec v14 = jumps[0];
    const vec v15 = jumps[1];
    const vec v16 = _mm256_mul_pd(_mm256_set1_pd(0.3333333333333333), v14);
    const vec v17 = _mm256_fmadd_pd(_mm256_set1_pd(0.16666666666666666), v15, v16);
    const vec v18 = _mm256_mul_pd(_mm256_set1_pd(0.16666666666666666), v14);
    const vec v19 = _mm256_fmadd_pd(_mm256_set1_pd(0.3333333333333333), v15, v18);
    jumps[0] = v17;
    jumps[1] = v19;
    /* y: transposed jumps, scatter */
    const vec v20 = jumps[0];
    const vec v21 = jumps[1];
    const vec v22 = pick(v20, v21, 0, 0);
    const vec v23 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v22);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v22);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v23);
    put_pairs(ADD, w + lane[0][2], w + lane[2][2], v22);
    const vec v24 = pick(v20, v21, 1, 1);
    const vec v25 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v24);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v24);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v25);
    put_pairs(ADD, w + lane[1][2], w + lane[3][2], v24);
  }
}

/* A batch takes 2 fused multiply-adds, 10 products and 5 sums. */
const int flops_partial_ghost_2d_q1_x_avx2 = 19;
void partial_ghost_2d_q1_x_avx2(
    int64_t count, const int32_t *rows, const double *factors, const double *surface, const double *u, double *w) {
  vec jumps[2];
  vec scale[NODES - 1];
  if (count <= 0) return;
  fill_scales(scale, factors, NODES - 1, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 2, first, count);
    if (count - first < LANES) fill_scales(scale, factors, NODES - 1, count - first);
    /* x: gather, jumps of derivatives 1 to 1, weights */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v2 = pick(v0, v1, 0, 0);
    const vec v3 = pick(v0, v1, 1, 1);
    const vec v4 = load_pairs(u + lane[0][0] + 1, u + lane[2][0] + 1);
    const vec v5 = load_pairs(u + lane[1][0] + 1, u + lane[3][0] + 1);
    const vec v6 = pick(v4, v5, 1, 1);
    const vec v7 = _mm256_add_pd(v2, v6);
    const vec v8 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v3, v7);
    const vec v9 = _mm256_mul_pd(scale[0], v8);
    jumps[0] = v9;
    const vec v10 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v11 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v12 = pick(v10, v11, 0, 0);
    const vec v13 = pick(v10, v11, 1, 1);
    const vec v14 = load_pairs(u + lane[0][1] + 1, u + lane[2][1] + 1);
    const vec v15 = load_pairs(u + lane[1][1] + 1, u + lane[3][1] + 1);
    const vec v16 = pick(v14, v15, 1, 1);
    const vec v17 = _mm256_add_pd(v12, v16);
    const vec v18 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v13, v17);
    const vec v19 = _mm256_mul_pd(scale[0], v18);
    jumps[1] = v19;
    /* in the face: nodes to moment points, moments, and back */
    const vec v20 = jumps[0];
    const vec v21 = jumps[1];
    const vec v22 = _mm256_add_pd(v20, v21);
    const vec v24 = _mm256_mul_pd(_mm256_set1_pd(0.5), v22);
    prefetch_moments(surface + 0);
    const vec v25 = _mm256_loadu_pd(surface + 0);
    const vec v26 = _mm256_mul_pd(v25, v20);
    const vec v27 = _mm256_loadu_pd(surface + 4);
    const vec v28 = _mm256_mul_pd(v27, v21);
    prefetch_moments(surface + 8);
    const vec v29 = _mm256_loadu_pd(surface + 8);
    const vec v30 = _mm256_mul_pd(v29, v24);
    const vec v31 = _mm256_mul_pd(_mm256_set1_pd(0.5), v30);
    const vec v32 = _mm256_mul_pd(_mm256_set1_pd(0.5), v30);
    const vec v33 = _mm256_add_pd(v26, v31);
    const vec v34 = _mm256_add_pd(v28, v32);
    jumps[0] = v33;
    jumps[1] = v34;
    /* x: transposed jumps, scatter */
    const vec v35 = jumps[0];
    const vec v36 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v35);
    const vec v37 = pick(v35, v36, 0, 0);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v37);
    const vec v38 = pick(v35, v36, 1, 1);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v38);
    add_lanes(w + 2, lane, 0, v35);
    const vec v39 = jumps[1];
    const vec v40 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v39);
    const vec v41 = pick(v39, v40, 0, 0);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v41);
    const vec v42 = pick(v39, v40, 1, 1);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v42);
    add_lanes(w + 2, lane, 1, v39);
    surface += FACE_MOMENTS * LANES;
  }
}

/* A batch takes 2 fused multiply-adds, 10 products and 5 sums. */
const int flops_partial_ghost_2d_q1_y_avx2 = 19;
void partial_ghost_2d_q1_y_avx2(
    int64_t count, const int32_t *rows, const double *factors, const double *surface, const double *u, double *w) {
  vec jumps[2];
  vec scale[NODES - 1];
  if (count <= 0) return;
  fill_scales(scale, factors, NODES - 1, LANES);
  for (int64_t first = 0; first < count; first += LANES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, 3, first, count);
    if (count - first < LANES) fill_scales(scale, factors, NODES - 1, count - first);
    /* y: gather, jumps of derivatives 1 to 1, weights */
    const vec v0 = load_pairs(u + lane[0][0], u + lane[2][0]);
    const vec v1 = load_pairs(u + lane[0][1], u + lane[2][1]);
    const vec v2 = load_pairs(u + lane[0][2], u + lane[2][2]);
    const vec v3 = _mm256_add_pd(v0, v2);
    const vec v4 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v1, v3);
    const vec v5 = load_pairs(u + lane[1][0], u + lane[3][0]);
    const vec v6 = load_pairs(u + lane[1][1], u + lane[3][1]);
    const vec v7 = load_pairs(u + lane[1][2], u + lane[3][2]);
    const vec v8 = _mm256_add_pd(v5, v7);
    const vec v9 = _mm256_fmadd_pd(_mm256_set1_pd(-2.0), v6, v8);
    const vec v10 = pick(v4, v9, 0, 0);
    const vec v11 = pick(v4, v9, 1, 1);
    const vec v12 = _mm256_mul_pd(scale[0], v10);
    jumps[0] = v12;
    const vec v13 = _mm256_mul_pd(scale[0], v11);
    jumps[1] = v13;
    /* in the face: nodes to moment points, moments, and back */
    const vec v14 = jumps[0];
    const vec v15 = jumps[1];
    const vec v16 = _mm256_add_pd(v14, v15);
    const vec v18 = _mm256_mul_pd(_mm256_set1_pd(0.5), v16);
    prefetch_moments(surface + 0);
    const vec v19 = _mm256_loadu_pd(surface + 0);
    const vec v20 = _mm256_mul_pd(v19, v14);
    const vec v21 = _mm256_loadu_pd(surface + 4);
    const vec v22 = _mm256_mul_pd(v21, v15);
    prefetch_moments(surface + 8);
    const vec v23 = _mm256_loadu_pd(surface + 8);
    const vec v24 = _mm256_mul_pd(v23, v18);
    const vec v25 = _mm256_mul_pd(_mm256_set1_pd(0.5), v24);
    const vec v26 = _mm256_mul_pd(_mm256_set1_pd(0.5), v24);
    const vec v27 = _mm256_add_pd(v20, v25);
    const vec v28 = _mm256_add_pd(v22, v26);
    jumps[0] = v27;
    jumps[1] = v28;
    /* y: transposed jumps, scatter */
    const vec v29 = jumps[0];
    const vec v30 = jumps[1];
    const vec v31 = pick(v29, v30, 0, 0);
    const vec v32 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v31);
    put_pairs(ADD, w + lane[0][0], w + lane[2][0], v31);
    put_pairs(ADD, w + lane[0][1], w + lane[2][1], v32);
    put_pairs(ADD, w + lane[0][2], w + lane[2][2], v31);
    const vec v33 = pick(v29, v30, 1, 1);
    const vec v34 = _mm256_mul_pd(_mm256_set1_pd(-2.0), v33);
    put_pairs(ADD, w + lane[1][0], w + lane[3][0], v33);
    put_pairs(ADD, w + lane[1][1], w + lane[3][1], v34);
    put_pairs(ADD, w + lane[1][2], w + lane[3][2], v33);
    surface += FACE_MOMENTS * LANES;
  }
}

/* Charge the time since *start to one term. */
static void charge(double *seconds, int term, double *start) {
  if (!seconds) return;
  struct timespec clock;
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = clock.tv_sec + 1e-9 * clock.tv_nsec;
  if (term >= 0) seconds[term] += now - *start;
  *start = now;
}

/* One walk through memory: each stretch of w gets all three terms while it is cached. */
void apply_2d_q1_avx2(
    const ghostcut_plan *plan, int64_t first, int64_t last, const double *u, double *w,
    double *seconds) {
  enum { COLUMNS = 4 + DIM };
  double start = 0.0;
  charge(seconds, -1, &start);
  for (int64_t step = first; step < last; ++step) {
    const int64_t *from = plan->steps + step * COLUMNS, *to = from + COLUMNS;
    for (int64_t gap = from[0]; gap < to[0]; ++gap)
      memset(w + plan->gaps[2 * gap], 0, (size_t)plan->gaps[2 * gap + 1] * sizeof *w);
    interior_run_2d_q1_avx2(
        to[1] - from[1], plan->rows[0] + from[1] * 2, plan->batches + from[1], plan->factors[0], u, w);
    interior_2d_q1_avx2(to[2] - from[2], plan->rows[1] + from[2] * 2, plan->factors[1], u, w);
    charge(seconds, 0, &start);
    cut_2d_q1_avx2(
        to[3] - from[3], plan->rows[2] + from[3] * 2, plan->factors[2],
        plan->surface + from[3] * MOMENTS, plan->volume + from[3] * MOMENTS, u, w);
    charge(seconds, 1, &start);
    if (plan->face_moments[0])
      partial_ghost_2d_q1_x_avx2(
          to[4] - from[4], plan->rows[3] + from[4] * 2, plan->factors[3],
          plan->face_moments[0] + from[4] * FACE_MOMENTS, u, w);
    else
      ghost_2d_q1_x_avx2(to[4] - from[4], plan->rows[3] + from[4] * 2, plan->factors[3], u, w);
    if (plan->face_moments[1])
      partial_ghost_2d_q1_y_avx2(
          to[5] - from[5], plan->rows[4] + from[5] * 3, plan->factors[4],
          plan->face_moments[1] + from[5] * FACE_MOMENTS, u, w);
    else
      ghost_2d_q1_y_avx2(to[5] - from[5], plan->rows[4] + from[5] * 3, plan->factors[4], u, w);
    charge(seconds, 2, &start);
  }
}

/* Set-up and post-processing: sums over quadrature points. A vector here holds several of one
 * cell's 1D basis functions, not several cells. */

INLINE int varying_axis(const double *a, const double *b) {
  return a[0] != b[0] ? 0 : a[1] != b[1] ? 1 : DIM - 1;
}

INLINE int in_line(const double *a, const double *b, int along) {
  for (int axis = 0; axis < DIM; ++axis)
    if (axis != along && a[axis] != b[axis]) return 0;
  return 1;
}

typedef union {
  vec part[1];
  double at[4];
} nodal_line;

/* The Lagrange basis at x, and its derivative unless `slope` is NULL. */
INLINE void nodal_basis(double x, nodal_line *value, nodal_line *slope) {
  static const double point[] = {0.0, 1.0};
  static const nodal_line factor[] = {
    {.at = {0.0, 1.0}},
    {.at = {-1.0, 0.0}},
  };
  static const nodal_line own[] = {
    {.at = {[0] = 1.0}},
    {.at = {[1] = 1.0}},
  };
  for (int p = 0; p < 1; ++p) {
    vec product = broadcast(1.0), derivative = broadcast(0.0);
    UNROLL
    for (int j = 0; j < 2; ++j) {
      const vec term = (x - point[j]) * factor[j].part[p] + own[j].part[p];
      derivative = derivative * term + product * factor[j].part[p];
      product *= term;
    }
    value->part[p] = product;
    if (slope) slope->part[p] = derivative;
  }
}

/* Points in a row that differ in one coordinate only share one update of the sums. */
static void nodal_add_values(int64_t count, const double *points, const double *weights,
                             nodal_line sum[][2]) {
  for (int64_t q = 0; q < count;) {
    const double *first = points + q * DIM;
    const int along = q + 1 < count ? varying_axis(first, first + DIM) : 0;
    nodal_line factor[3] = {[2] = {.at = {1.0}}}, term;
    for (int a = 0; a < DIM; ++a) nodal_basis(first[a], &factor[a], NULL);
    for (int p = 0; p < 1; ++p) factor[along].part[p] *= weights[q];
    for (++q; q < count && in_line(first, points + q * DIM, along); ++q) {
      nodal_basis(points[q * DIM + along], &term, NULL);
      for (int p = 0; p < 1; ++p) factor[along].part[p] += weights[q] * term.part[p];
    }
    for (int z = 0; z < 1; ++z) {
      UNROLL
      for (int p = 0; p < 1; ++p) {
        const vec xz = factor[0].part[p] * factor[2].at[z];
        UNROLL
        for (int y = 0; y < 2; ++y) sum[z][y].part[p] += xz * factor[1].at[y];
      }
    }
  }
}

static void nodal_add_gradients(int64_t count, const double *points, const double *weights,
                                const double *gradient_weights, nodal_line sum[][2]) {
  for (int64_t q = 0; q < count; ++q) {
    nodal_line value[3] = {[2] = {.at = {1.0}}}, slope[3] = {[2] = {.at = {0.0}}};
    for (int a = 0; a < DIM; ++a) {
      nodal_basis(points[q * DIM + a], &value[a], &slope[a]);
      for (int p = 0; p < 1; ++p) slope[a].part[p] *= gradient_weights[q * DIM + a];
    }
    for (int z = 0; z < 1; ++z) {
      const double rest = weights[q] * value[2].at[z] + slope[2].at[z];
      UNROLL
      for (int p = 0; p < 1; ++p) {
        const vec xz = value[0].part[p] * value[2].at[z];
        const vec mixed = value[0].part[p] * rest + slope[0].part[p] * value[2].at[z];
        UNROLL
        for (int y = 0; y < 2; ++y)
          sum[z][y].part[p] += mixed * value[1].at[y] + xz * slope[1].at[y];
      }
    }
  }
}

void integrate_nodal_2d_q1_avx2(
    int64_t cells, const int64_t *offsets, const double *points, const double *weights,
    const double *gradient_weights, double *sums) {
  for (int64_t cell = 0; cell < cells; ++cell) {
    const int64_t first = offsets[cell], count = offsets[cell + 1] - first;
    nodal_line sum[1][2];
    memset(sum, 0, sizeof sum);
    if (gradient_weights)
      nodal_add_gradients(count, points + first * DIM, weights + first,
                          gradient_weights + first * DIM, sum);
    else
      nodal_add_values(count, points + first * DIM, weights + first, sum);
    for (int z = 0; z < 1; ++z)
      for (int y = 0; y < 2; ++y)
        for (int x = 0; x < 2; ++x) *sums++ += sum[z][y].at[x];
  }
}

typedef union {
  vec part[1];
  double at[4];
} moment_line;

/* The Lagrange basis at x, and its derivative unless `slope` is NULL. */
INLINE void moment_basis(double x, moment_line *value, moment_line *slope) {
  static const double point[] = {0.0, 1.0, 0.5};
  static const moment_line factor[] = {
    {.at = {0.0, 1.0, 2.0}},
    {.at = {-1.0, 0.0, -2.0}},
    {.at = {-2.0, 2.0, 0.0}},
  };
  static const moment_line own[] = {
    {.at = {[0] = 1.0}},
    {.at = {[1] = 1.0}},
    {.at = {[2] = 1.0}},
  };
  for (int p = 0; p < 1; ++p) {
    vec product = broadcast(1.0), derivative = broadcast(0.0);
    UNROLL
    for (int j = 0; j < 3; ++j) {
      const vec term = (x - point[j]) * factor[j].part[p] + own[j].part[p];
      derivative = derivative * term + product * factor[j].part[p];
      product *= term;
    }
    value->part[p] = product;
    if (slope) slope->part[p] = derivative;
  }
}

/* Points in a row that differ in one coordinate only share one update of the sums. */
static void moment_add_values(int64_t count, const double *points, const double *weights,
                             moment_line sum[][3]) {
  for (int64_t q = 0; q < count;) {
    const double *first = points + q * DIM;
    const int along = q + 1 < count ? varying_axis(first, first + DIM) : 0;
    moment_line factor[3] = {[2] = {.at = {1.0}}}, term;
    for (int a = 0; a < DIM; ++a) moment_basis(first[a], &factor[a], NULL);
    for (int p = 0; p < 1; ++p) factor[along].part[p] *= weights[q];
    for (++q; q < count && in_line(first, points + q * DIM, along); ++q) {
      moment_basis(points[q * DIM + along], &term, NULL);
      for (int p = 0; p < 1; ++p) factor[along].part[p] += weights[q] * term.part[p];
    }
    for (int z = 0; z < 1; ++z) {
      UNROLL
      for (int p = 0; p < 1; ++p) {
        const vec xz = factor[0].part[p] * factor[2].at[z];
        UNROLL
        for (int y = 0; y < 3; ++y) sum[z][y].part[p] += xz * factor[1].at[y];
      }
    }
  }
}

static void moment_add_gradients(int64_t count, const double *points, const double *weights,
                                const double *gradient_weights, moment_line sum[][3]) {
  for (int64_t q = 0; q < count; ++q) {
    moment_line value[3] = {[2] = {.at = {1.0}}}, slope[3] = {[2] = {.at = {0.0}}};
    for (int a = 0; a < DIM; ++a) {
      moment_basis(points[q * DIM + a], &value[a], &slope[a]);
      for (int p = 0; p < 1; ++p) slope[a].part[p] *= gradient_weights[q * DIM + a];
    }
    for (int z = 0; z < 1; ++z) {
      const double rest = weights[q] * value[2].at[z] + slope[2].at[z];
      UNROLL
      for (int p = 0; p < 1; ++p) {
        const vec xz = value[0].part[p] * value[2].at[z];
        const vec mixed = value[0].part[p] * rest + slope[0].part[p] * value[2].at[z];
        UNROLL
        for (int y = 0; y < 3; ++y)
          sum[z][y].part[p] += mixed * value[1].at[y] + xz * slope[1].at[y];
      }
    }
  }
}

void integrate_moment_2d_q1_avx2(
    int64_t cells, const int64_t *offsets, const double *points, const double *weights,
    const double *gradient_weights, double *sums) {
  for (int64_t cell = 0; cell < cells; ++cell) {
    const int64_t first = offsets[cell], count = offsets[cell + 1] - first;
    moment_line sum[1][3];
    memset(sum, 0, sizeof sum);
    if (gradient_weights)
      moment_add_gradients(count, points + first * DIM, weights + first,
                          gradient_weights + first * DIM, sum);
    else
      moment_add_values(count, points + first * DIM, weights + first, sum);
    for (int z = 0; z < 1; ++z)
      for (int y = 0; y < 3; ++y)
        for (int x = 0; x < 3; ++x) *sums++ += sum[z][y].at[x];
  }
}

void evaluate_2d_q1_avx2(
    int64_t cells, const int64_t *offsets, const double *points, const double *nodal,
    double *values, double *gradients) {
  enum { LAYERS = CELL_ROWS / NODES, WIDTH = sizeof(nodal_line) / sizeof(vec) };
  for (int64_t cell = 0; cell < cells; ++cell) {
    nodal_line row[LAYERS][NODES];
    memset(row, 0, sizeof row);
    for (int i = 0; i < CELL_ROWS; ++i)
      memcpy(row[i / NODES][i % NODES].at, nodal + cell * CELL_NODES + i * NODES, NODES * sizeof *nodal);
    for (int64_t q = offsets[cell]; q < offsets[cell + 1]; ++q) {
      nodal_line basis[DIM][2];
      for (int a = 0; a < DIM; ++a) nodal_basis(points[q * DIM + a], &basis[a][0], &basis[a][1]);
      /* Derivative -1 is the value itself. */
      for (int derivative = -1; derivative < (gradients ? DIM : 0); ++derivative) {
        vec total = broadcast(0.0);
        for (int p = 0; p < WIDTH; ++p)
          for (int z = 0; z < LAYERS; ++z) {
            vec layer = broadcast(0.0);
            UNROLL
            for (int y = 0; y < NODES; ++y) layer += row[z][y].part[p] * basis[1][derivative == 1].at[y];
            if (DIM == 3) layer *= basis[DIM - 1][derivative == 2].at[z];
            total += layer * basis[0][derivative == 0].part[p];
          }
        double sum = 0.0;
        for (int i = 0; i < LANES; ++i) sum += total[i];
        *(derivative < 0 ? &values[q] : &gradients[q * DIM + derivative]) = sum;
      }
    }
  }
}

typedef float entry_vec __attribute__((vector_size(LANES * sizeof(float))));

INLINE vec load_entry(const float *row, int column) {
  entry_vec a;
  memcpy(&a, row + column * LANES, sizeof a);
  return widen(a);
}

/* The multigrid smoother's dense solves, one cell a lane. Rows go in pairs, which share their
 * loads of x and do not wait for each other. */
void solve_blocks_2d_q1_avx2(
    int64_t count, const int32_t *rows, const float *factors, double scale,
    const double *u, double *w) {
  enum { ODD = CELL_NODES % 2, ENTRIES = CELL_NODES * (CELL_NODES + 1) / 2 * LANES };
  enum { STRIDE = 2 * LANES * sizeof *factors };
  for (int64_t first = 0; first < count; first += LANES, factors += ENTRIES) {
    const int32_t *lane[LANES];
    select_lanes(lane, rows, CELL_ROWS, first, count);
    vec x[CELL_NODES];
    /* Both sweeps fetch the next batch, so that memory never idles. */
    int64_t ahead = ENTRIES * sizeof *factors;
    for (int row = 0; row < CELL_ROWS; ++row)
      for (int i = 0; i < NODES; ++i) {
        vec a = broadcast(0.0);
        UNROLL
        for (int l = 0; l < LANES; ++l) a[l] = u[lane[l][row] + i];
        x[row * NODES + i] = scale * a;
      }
    if (ODD) x[0] *= load_entry(factors, 0);
    for (int i = ODD; i < CELL_NODES; i += 2) {
      const float *a = factors + i * (i + 1) / 2 * LANES, *b = a + (i + 1) * LANES;
      vec sum[4] = {x[i], x[i + 1], broadcast(0.0), broadcast(0.0)};
      if (ODD) sum[2] -= load_entry(a, 0) * x[0], sum[3] -= load_entry(b, 0) * x[0];
      for (int j = ODD; j < i; j += 2) {
        prefetch(factors, ahead += STRIDE);
        sum[0] -= load_entry(a, j) * x[j];
        sum[1] -= load_entry(b, j) * x[j];
        sum[2] -= load_entry(a, j + 1) * x[j + 1];
        sum[3] -= load_entry(b, j + 1) * x[j + 1];
      }
      x[i] = (sum[0] + sum[2]) * load_entry(a, i);
      x[i + 1] = (sum[1] + sum[3] - load_entry(b, i) * x[i]) * load_entry(b, i + 1);
    }
    for (int i = CELL_NODES - 2; i >= ODD; i -= 2) {
      const float *a = factors + i * (i + 1) / 2 * LANES, *b = a + (i + 1) * LANES;
      const vec second = x[i + 1] *= load_entry(b, i + 1);
      const vec own = x[i] = (x[i] - load_entry(b, i) * second) * load_entry(a, i);
      if (ODD) x[0] = x[0] - load_entry(a, 0) * own - load_entry(b, 0) * second;
      for (int pair = ODD; pair < i; pair += 2) {
        prefetch(factors, ahead += STRIDE);
        UNROLL
        for (int j = pair; j < pair + 2; ++j)
          x[j] = x[j] - load_entry(a, j) * own - load_entry(b, j) * second;
      }
    }
    if (ODD) x[0] *= load_entry(factors, 0);
    for (int row = 0; row < CELL_ROWS; ++row)
      for (int i = 0; i < NODES; ++i) add_lanes(w + i, lane, row, x[row * NODES + i]);
  }
}
