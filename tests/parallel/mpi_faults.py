"""Run under mpiexec by test_mpi.py: a fault on one rank is the same error on all."""

import os
import sys

import numpy as np
import pytest
from helpers import cube, off_centre_ball
from mpi4py import MPI

from codegen import BuildError
from runtime import Ball, CutOperator, LevelSet, SolverError, solve, write_vtu

comm, scratch = MPI.COMM_WORLD, sys.argv[1]
odd_one = comm.rank == 1
grid, ball = cube(2, 16), Ball((0, 0), 0.8)


def everywhere(kind, message, function, *arguments, **options):
    with pytest.raises(kind, match=message) as caught:
        function(*arguments, **options)
    assert len(set(comm.allgather(str(caught.value)))) == 1


def fails_after(size):
    def function(x, y):
        if odd_one and len(x) > size:
            raise KeyError("only here")
        return np.hypot(np.asarray(x), y) - 0.8

    return function


for size in (0, 100):
    everywhere(
        ValueError, "KeyError.*rank 1", CutOperator, grid, LevelSet(fails_after(size)), 1, comm=comm
    )
everywhere(ValueError, "NaN at", CutOperator, grid, LevelSet("sqrt(x + y + 1.7) - 1"), 1, comm=comm)
everywhere(ValueError, "empty", CutOperator, grid, Ball((5, 5), 1), 1, comm=comm)
everywhere(ValueError, "degree 0", CutOperator, grid, ball, int(not odd_one), comm=comm)
everywhere(ValueError, "different.*degree", CutOperator, grid, ball, 1 + odd_one, comm=comm)
everywhere(ValueError, "different grid", CutOperator, cube(2, 16 + odd_one), ball, 1, comm=comm)
everywhere(
    ValueError, "different nitsche", CutOperator, grid, ball, 1, nitsche=9 + odd_one, comm=comm
)
for domain in (Ball((0, 0), 0.7 + 0.1 * odd_one), LevelSet(lambda x, y: x - 0.1 * odd_one)):
    everywhere(ValueError, "different domain", CutOperator, grid, domain, 1, comm=comm)

A = off_centre_ball(2, 1, 16, comm=comm)
u = A.interpolate(1)
everywhere(ValueError, "f raised KeyError", A.rhs, fails_after(0))
everywhere(ValueError, "exact raised KeyError", A.l2_error, u, fails_after(0))
everywhere(ValueError, "b is NaN", solve, A, u * (np.nan if odd_one else 1))
everywhere(ValueError, "different rtol", solve, A, u, 1e-8 * (1 + odd_one))
everywhere(ValueError, "owned unknowns", A.dot, u, u[odd_one:])
everywhere(OSError, "does not exist", write_vtu, f"{scratch}/no/u.vtu", A, u=u)
weak = off_centre_ball(3, 2, 10, nitsche=0.1, comm=comm)
everywhere(SolverError, "indefinite", solve, weak, weak.rhs(1))

# vmult has no collective, so only the rank at fault can know; but nobody waits for it.
if odd_one:
    with pytest.raises(ValueError, match="owned unknowns"):
        A @ u[1:]
else:
    assert np.isnan(A @ u).any()
assert np.isfinite(A @ u).all()

if odd_one:
    os.environ |= {"GHOSTCUT_CACHE": scratch, "CC": "false"}
everywhere(BuildError, "compiler 'false' failed", CutOperator, grid, ball, 2, comm=comm)
if comm.rank == 0:
    print("agreed")
