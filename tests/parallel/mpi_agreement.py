"""Run under mpiexec by test_mpi.py: every result equals the serial one."""

import gc
import sys

import numpy as np
import plain
from hard_cases import curved, planar
from helpers import cube, off_centre_ball, quadratic, wave, wave_load
from mpi4py import MPI

from runtime import Ball, CutOperator, Dirichlet, Robin, solve
from runtime.parallel.team import Team

comm = MPI.COMM_WORLD


def compare(build, solves=False):
    A, serial = build(comm), build(None)
    points = np.concatenate(comm.allgather(A.points))
    order, serial_order = plain.by_coordinates(points), plain.by_coordinates(serial.points)
    np.testing.assert_array_equal(points[order], serial.points[serial_order])

    def same(part, whole, tolerance=1e-12):
        joined = np.concatenate(comm.allgather(part))
        assert abs(joined[order] - whole[serial_order]).max() <= tolerance * abs(whole).max()

    u, whole_u = (B.interpolate("sin(90x + 70y^2 + 1) + x") for B in (A, serial))
    if A.grid.dim == 3:
        u, whole_u = u * np.cos(50 * A.points[:, 2]), whole_u * np.cos(50 * serial.points[:, 2])
    same(A @ u, serial @ whole_u)
    same(A.diagonal(), serial.diagonal())
    same(wave_load(A), wave_load(serial))
    for name in ("n_dofs", "n_interior_cells", "n_cut_cells", "n_ghost_faces", "volume", "area"):
        assert np.isclose(getattr(A, name), getattr(serial, name), rtol=1e-13), name
    assert np.isclose(A.dot(u, u), whole_u @ whole_u, rtol=1e-13)
    assert A.report().pieces == serial.report().pieces
    if solves:
        same(A.mass() @ u, serial.mass() @ whole_u)
        same(A.to_scipy() @ np.concatenate(comm.allgather(u)), serial @ whole_u)
        ours, theirs = (solve(B, wave_load(B), rtol=1e-10) for B in (A, serial))
        assert ours.iterations <= 1.5 * theirs.iterations
        assert np.isclose(A.l2_error(ours.u, wave), serial.l2_error(theirs.u, wave), rtol=1e-3)
        assert np.isclose(A.flux(u), serial.flux(whole_u), rtol=1e-9)
        probes = np.random.default_rng(comm.rank).uniform(-1, 1, (40, A.grid.dim)).round(1)
        np.testing.assert_allclose(
            A.evaluate(u, probes, np.nan), serial.evaluate(whole_u, probes, np.nan), atol=1e-12
        )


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


def communicators():
    """Ours are duplicates: they leave the user's messages alone, and are given back."""
    waiting = comm.irecv(source=MPI.ANY_SOURCE, tag=MPI.ANY_TAG)
    A = off_centre_ball(2, 1, 8, comm=comm)
    assert min(A.profile().values()) > 0 and not waiting.Test()
    waiting.Cancel()
    waiting.Wait()
    gc.disable()
    duplicate = A._team.comm
    solve(A, A.rhs(1))
    survivor = A if comm.rank == 0 else None
    del A
    Team(comm).close()
    assert duplicate != MPI.COMM_NULL  # freeing is collective, and rank 0 still needs it
    del survivor
    assert duplicate != MPI.COMM_NULL  # nor may a finaliser do it
    with off_centre_ball(2, 1, 8, comm=comm.Split(comm.rank % 2)) as A:
        assert A.n_dofs == off_centre_ball(2, 1, 8).n_dofs
    assert A._team.comm == MPI.COMM_NULL != duplicate
    Team(comm).close()
    assert duplicate == MPI.COMM_NULL


for name in sys.argv[1:]:
    globals()[name]()
if comm.rank == 0:
    print("agreed")
