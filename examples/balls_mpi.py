"""-Δu = 1 in 25 balls: mpiexec -n 2 python balls_mpi.py [cells]. Writes balls.pvtu."""

import functools
import operator
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

import ghostcut as gc

cells = int(sys.argv[1]) if len(sys.argv) > 1 else 32
centres = np.loadtxt(Path(__file__).with_name("balls25.txt"))
balls = functools.reduce(operator.or_, [gc.Ball(centre, 0.2) for centre in centres])
A = gc.Diffusion(gc.Grid((-1.05,) * 3, (1.05,) * 3, cells), balls, degree=2, comm=MPI.COMM_WORLD)

# Every rank makes every call; only the printing is left to rank 0.
result = gc.solve(A, A.rhs(1))
mean, seconds = A.integrate(result.u) / A.volume, A.profile()
path = gc.write_vtu("balls.vtu", A, u=result.u)
if MPI.COMM_WORLD.rank == 0:
    print(A, result.message, f"mean of u {mean:.6f}", sep="\n")
    print(", ".join(f"{part} {time / sum(seconds.values()):.0%}" for part, time in seconds.items()))
    print(f"wrote {path}")
