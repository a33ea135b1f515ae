"""Run under mpiexec by test_elasticity.py: elasticity's results equal the serial ones."""

import numpy as np
import pytest
from helpers import cube
from mpi4py import MPI
from solids import block, indexed

import ghostcut as gc

FORK = gc.Box((-0.9, -0.5), (0.9, 0.5), name="b") - gc.Box((-0.3, 0.02), (1, 0.03))
FORK |= gc.Box((-0.8, 0), (-0.78, 0.9)) | gc.Ball((0.3, 0.8), 0.12)
BRICK = gc.Polyhedron(*indexed(block(-0.6, 0.6))).mark("base", gc.LevelSet("z < -0.6"))
CASES = [
    (cube(2, 30), FORK, "b.xmin", gc.Dirichlet()),
    (cube(2, 1), gc.Box((-0.5, -0.4), (0.5, 0.4), name="b"), "b.xmin", gc.Slip()),  # idle ranks
    (cube(3, 6), BRICK.rotate(0.3, (1, 2, 0)), "base", gc.Slip()),
]


def results(comm, grid, domain, part, condition):
    S = gc.Elasticity(grid, domain, 2, boundary={part: condition}, comm=comm)
    b, point = S.rhs(g={"rest": gc.Pressure(2)}), (0.2, -0.2, 0.1)[: grid.dim]
    u, wave = gc.solve(S, b, 1e-10).u, S.interpolate(["sin(3x + y)"] * grid.dim)
    with pytest.raises(gc.SolverError, match="free to translate"):
        gc.solve(S, S.rhs([1] * grid.dim))
    probes = S.evaluate(u, point), S.stress(u, point).ravel(), S.force(u, part)
    return np.hstack([S.n_dofs, S.dot(b, u), S.dot(wave, S @ wave), *probes])


for case in CASES:
    ours = results(MPI.COMM_WORLD, *case)
    if MPI.COMM_WORLD.rank == 0:
        np.testing.assert_allclose(ours, results(None, *case), rtol=1e-9, atol=1e-7)
if MPI.COMM_WORLD.rank == 0:
    print("agreed")
