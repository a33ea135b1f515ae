"""Run under mpiexec by test_mpi.py: every result equals the serial one."""

import gc
import sys
import time

import numpy as np
import plain
import pytest
from gaps import ENDS, maze, unit_grid
from hard_cases import curved, planar
from helpers import cube, off_centre_ball, quadratic, wave, wave_load
from mpi4py import MPI

from runtime import Ball, CutOperator, Diffusion, Dirichlet, Robin, SolverError, solve
from runtime.parallel.team import Team

comm = MPI.COMM_WORLD
COUNTS = "n_dofs", "n_interior_cells", "n_cut_cells", "n_ghost_faces", "volume", "area"
TOLERANCES = {"points": 0, "error": 1e-3, "flux": 1e-9, "probes": 4e-13}
TOLERANCES |= dict.fromkeys([*COUNTS, "dot"], 1e-13)


def compare(build, solves=False):
    """Only rank 0 does the serial work."""
    ours = results(build(comm), comm, solves)
    if comm.rank == 0:
        theirs = results(build(None), MPI.COMM_SELF, solves)
        if solves:
            theirs["assembled"] = theirs["product"]
        assert ours.pop("pieces") == theirs.pop("pieces")
        assert ours.pop("iterations", 0) <= 1.5 * theirs.pop("iterations", 0)
        for name, whole in theirs.items():
            np.testing.assert_array_equal(np.isnan(ours[name]), np.isnan(whole), name)
            tolerance = TOLERANCES.get(name, 1e-12) * abs(np.nan_to_num(whole)).max()
            assert abs(np.nan_to_num(ours[name] - whole)).max() <= tolerance, name
    arrival = comm.Ibarrier()
    while not arrival.Test():  # a plain barrier would spin
        time.sleep(0.005)


def results(A, among, solves):
    def joined(part):
        return np.concatenate(among.allgather(part))

    u = A.interpolate("sin(90x + 70y^2 + 1) + x")
    if A.grid.dim == 3:
        u *= np.cos(50 * A.points[:, 2])
    b = wave_load(A)
    vectors = {"points": A.points, "product": A @ u, "diagonal": A.diagonal(), "load": b}
    found = {name: getattr(A, name) for name in COUNTS}
    found |= {"dot": A.dot(u, u), "pieces": A.report().pieces}
    if solves:
        vectors |= {"mass": A.mass() @ u, "assembled": A.to_scipy() @ joined(u)}
        result = solve(A, b, rtol=1e-10)
        found |= {"iterations": result.iterations, "error": A.l2_error(result.u, wave)}
        probes = np.random.default_rng(0).uniform(-1, 1, (120, A.grid.dim)).round(1)
        own = np.array_split(probes, among.size)[among.rank]
        found |= {"flux": A.flux(u), "probes": joined(A.evaluate(u, own, np.nan))}
    order = plain.by_coordinates(joined(A.points))
    return found | {name: joined(vector)[order] for name, vector in vectors.items()}


def degrees():
    for d, k, cells in ((2, 1, 37), (2, 3, 20), (2, 6, 11), (3, 1, 14), (3, 3, 7), (3, 6, 4)):
        compare(lambda comm, d=d, k=k, cells=cells: off_centre_ball(d, k, cells, comm=comm))


def solver():
    for d, k, cells in ((2, 3, 75), (3, 2, 13)):
        compare(lambda comm, d=d, k=k, cells=cells: off_centre_ball(d, k, cells, comm=comm), True)
    domain = Ball((-0.8, 0), 0.5, name="left") | Ball((0.5, 0.3), 0.3)
    boundary = {"left": Robin(2), "xmin": Dirichlet()}
    compare(lambda comm: CutOperator(cube(2, 150), domain, 2, comm=comm, boundary=boundary), True)


def idle_ranks():
    for dim, cells, ball in (
        (2, 1, Ball((0, 0), 0.8)),
        (3, 2, Ball((0, 0, 0), 1.5)),
        (2, 64, Ball((0.9, 0.9), 0.02)),
    ):
        grid = cube(dim, cells)
        compare(lambda comm, grid=grid, ball=ball: CutOperator(grid, ball, 2, comm=comm), True)


def hard_geometry():
    for d in (2, 3):
        for name, (domain, *expected) in (planar(d) | curved(d)).items():
            A = CutOperator(cube(d, 8), domain, 2, comm=comm)
            np.testing.assert_allclose((A.volume, A.area), expected, rtol=1e-9, err_msg=name)
            if d == 2 or name in planar(d):
                compare(
                    lambda comm, d=d, domain=domain: CutOperator(cube(d, 8), domain, 2, comm=comm)
                )
    A = CutOperator(cube(3, 8), planar(3)["no cell properly cut"][0], 2, comm=comm)
    assert A.l2_error(solve(A, A.rhs(2, quadratic), 1e-13).u, quadratic) < 1e-11


def gaps():
    """Split nodes have no order that all partitions share, so compare through the domain."""
    for d, k, cells in ((2, 2, 45), (3, 1, 14), (2, 1, 3)):
        points = np.random.default_rng(0).uniform(0, 1, (400, d))
        found = []
        for among in (comm, None) if comm.rank == 0 else (comm,):
            A = Diffusion(unit_grid(d, cells), maze(d), k, comm=among, boundary=ENDS, kappa="1 + x")
            g, u = {"xmin": 1}, A.interpolate("sin(9x) + y")
            result = solve(A, A.rhs(g=g), 1e-11)
            numbers = [
                *(getattr(A, name) for name in COUNTS),
                A.dot(u, A @ u),
                A.flux(result.u, "xmin", g),
            ]
            numbers += [
                A.dot(u, A.diagonal()),
                A.dot(u, A.mass() @ u),
                *A.evaluate(result.u, points, 0),
            ]
            found.append((numbers, A.report().pieces, result.iterations))
            if d == 3:
                A.preconditioner().reinforce()
                again = solve(A, A.rhs(g=g), 1e-11)
                assert A.preconditioner().is_reinforced and again.iterations <= result.iterations
            with pytest.raises(SolverError, match="imbalance"):
                solve(A, A.rhs(1))
        for numbers, pieces, iterations in found[1:]:
            np.testing.assert_allclose(found[0][0], numbers, rtol=1e-9, atol=1e-7)
            assert found[0][1] == pieces and abs(found[0][2] - iterations) <= 1


def communicators():
    """Ours are duplicates: they leave the user's messages alone, and are given back."""
    waiting = comm.irecv(source=MPI.ANY_SOURCE, tag=MPI.ANY_TAG)
    A = off_centre_ball(2, 1, 8, comm=comm)
    assert min(A.profile().values()) > 0 and not waiting.Test()
    waiting.Cancel()
    waiting.Wait()
    gc.disable()
    duplicate = A.team.comm
    solve(A, A.rhs(1))
    survivor = A if comm.rank == 0 else None
    del A
    Team(comm).close()
    assert duplicate != MPI.COMM_NULL  # freeing is collective, and rank 0 still needs it
    del survivor
    assert duplicate != MPI.COMM_NULL  # nor may a finaliser do it
    with off_centre_ball(2, 1, 8, comm=comm.Split(comm.rank % 2)) as A:
        assert A.n_dofs == off_centre_ball(2, 1, 8).n_dofs
    assert A.team.comm == MPI.COMM_NULL != duplicate
    Team(comm).close()
    assert duplicate == MPI.COMM_NULL


for name in sys.argv[1:]:
    globals()[name]()
if comm.rank == 0:
    print("agreed")
