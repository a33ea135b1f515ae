/* The ghost penalty on one face, from C:
 *
 *   python -m codegen --dims 2 --degrees 2 --isa portable --no-compile --out kernels
 *   cc -O2 -Ikernels call_from_c.c kernels/ghostcut_2d_q2_portable.c -o call_from_c
 */
#include <stdio.h>

#include "ghostcut_2d_q2_portable.h"

int main(void) {
  if (!supported_2d_q2_portable()) return 1;

  /* Two unit Q2 cells side by side have 3 rows of 5 nodes. u = |x| has a kink on their face. */
  const int32_t rows[] = {0, 5, 10};
  const double weights[] = {1.0, 1.0}; /* of the jumps of the first and the second derivative */
  double u[15], w[15] = {0.0}, energy = 0.0;
  for (int i = 0; i < 15; ++i) u[i] = (double[]){1.0, 0.5, 0.0, 0.5, 1.0}[i % 5];

  ghost_2d_q2_x_portable(1, rows, weights, u, w);

  for (int i = 0; i < 15; ++i) energy += u[i] * w[i];
  printf("g(u, u) = %.12f; the slope jumps by 2, so it should be 4\n", energy);
  return 0;
}
