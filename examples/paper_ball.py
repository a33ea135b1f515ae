"""The paper's 3D unit ball at degree 3 on 64³ cells: build the operator and time it."""

import math
import time
import timeit

import numpy as np

import ghostcut as gc

start = time.perf_counter()
A = gc.CutOperator(gc.Grid((-1.05,) * 3, (1.05,) * 3, cells=64), gc.Ball((0, 0, 0), 1), degree=3)
print(
    f"set-up {time.perf_counter() - start:.1f} s, {A.nbytes / 1e6:.0f} MB, instruction set {A.isa}"
)
print(f"{A.n_dofs:,} unknowns, {A.n_interior_cells:,} interior cells, ", end="")
print(f"{A.n_cut_cells:,} cut cells, {A.n_ghost_faces:,} ghost faces")
print(f"relative volume error {abs(A.volume / (4 * math.pi / 3) - 1):.1e}")

u, w = A.interpolate("sin(3x + 1) cos(2y)"), np.empty(A.n_dofs)
seconds = np.median(timeit.repeat(lambda: A.vmult(w, u), number=1, repeat=15))
print(f"vmult {seconds * 1e3:.1f} ms: {A.n_dofs / seconds / 1e6:.0f} MDoF/s on one core")
