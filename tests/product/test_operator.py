import ctypes
import mmap
import tracemalloc

import numpy as np
import plain
import pytest
import scipy.sparse.linalg as spla
from helpers import cube, off_centre_ball, unit_ball, wave_load

from codegen import available_isas
from runtime import Ball, Box, CutOperator, Grid, LevelSet


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize(
    "k, cells",
    [
        (1, (23, 7)),
        (2, (14, 5)),
        (3, (9, 8)),
        (6, (7, 4)),
        (1, (13, 5, 4)),
        (2, (8, 3, 5)),
        (3, (7, 4, 3)),
    ],
)
def test_operator_equals_a_plain_assembler_on_stretched_cells(k, cells, isa):
    d = len(cells)
    grid = Grid((-1, 0, 2)[:d], (1, 3, 2.5)[:d], cells)
    lower, upper = (-0.93, 0.21, 2.03)[:d], (0.77, 2.9, 2.44)[:d]
    A = CutOperator(grid, Box(lower, upper), k, nitsche=40, ghost_penalty=0.3, isa=isa)
    matrix, points = plain.assemble(grid, k, plain.box_rules(grid, lower, upper, k + 1), 40, 0.3)
    order = plain.by_coordinates(points)[np.argsort(plain.by_coordinates(A.points))]
    np.testing.assert_allclose(A.points, points[order], atol=1e-13)
    matrix = matrix[order][:, order]
    u, tolerance = np.random.default_rng(k).normal(size=A.n_dofs), 1e-12 * abs(matrix).max()
    assert abs(A.to_scipy() - matrix).max() < tolerance
    assert abs(A.diagonal() - matrix.diagonal()).max() < tolerance
    assert abs(A @ u - matrix @ u).max() < 10 * tolerance


@pytest.mark.parametrize("d, k, cells", [(2, 1, 300), (2, 5, 70), (3, 1, 50), (3, 2, 24)])
def test_many_steps_give_the_assembled_product(d, k, cells):
    A = CutOperator(cube(d, cells), Ball((0.1,) * d, 1.1) - Ball((-0.2,) * d, 0.4), k)
    u, w = np.random.default_rng(0).normal(size=A.n_dofs), np.full(A.n_dofs, np.nan)
    A.vmult(w, u)
    assert abs(w - A.to_scipy() @ u).max() < 1e-13 * abs(w).max()


@pytest.mark.parametrize("d, k", [(2, 2), (2, 8), (3, 1), (3, 4)])
def test_symmetry_and_a_ghost_term_that_vanishes_on_polynomials(d, k):
    A, bare = (off_centre_ball(d, k, 5, ghost_penalty=gamma) for gamma in (1, 0))
    u, v = np.random.default_rng(0).normal(size=(2, A.n_dofs))
    assert A.dot(u, A @ v) == pytest.approx(A.dot(A @ u, v), rel=1e-11)
    polynomial = np.prod((A.points / 2 + 0.3) ** k - 0.2, axis=1)
    assert abs(A @ polynomial - bare @ polynomial).max() < 1e-14 * abs(A @ u - bare @ u).max()


def test_scipy_accepts_the_operator():
    A = unit_ball(2, 1, 12)
    b = wave_load(A)
    u, info = spla.cg(A, b, rtol=1e-12)
    assert info == 0
    np.testing.assert_allclose(u, spla.spsolve(A.to_scipy().tocsc(), b), atol=1e-8)
    wrapped, block = spla.aslinearoperator(A), np.eye(A.n_dofs, 3)
    np.testing.assert_allclose(wrapped.T @ block, A.to_scipy() @ block, atol=1e-12)
    np.testing.assert_array_equal(u @ A, A @ u)


def test_awkward_sources_are_converted():
    A = unit_ball(2, 2, 6)
    u = np.arange(A.n_dofs, dtype=float)
    expected, locked = A @ u, u.copy()
    locked.flags.writeable = False
    unaligned = np.frombuffer(b"\0" + u.tobytes(), offset=1)
    for source in (u.astype(int), u.astype("f4"), u.astype(">f8"), list(u), locked, unaligned):
        np.testing.assert_array_equal(A @ source, expected)
    np.testing.assert_array_equal(A @ np.repeat(u, 2)[::2], expected)
    shared = np.r_[u, 0]
    A.vmult(shared[1:], shared[:-1])
    A.vmult(u, u)
    np.testing.assert_array_equal([u, shared[1:]], [expected, expected])


def test_bad_vectors_are_refused():
    A = unit_ball(2, 2, 6)
    n = A.n_dofs
    good, locked = np.zeros(n), np.frombuffer(bytes(8 * n))
    for w in (np.zeros(n - 1), np.zeros(n, "f4"), np.zeros(2 * n)[::2], locked, [0.0] * n, None):
        with pytest.raises((ValueError, TypeError), match=r"^w "):
            A.vmult(w, good)
    for u in (np.zeros(n + 1), good + 0j, np.zeros((n, 1)), "u", None, 1.0):
        with pytest.raises((ValueError, TypeError), match=r"^u "):
            A.vmult(good, u)


def fenced(size, at_end):
    """A vector with an unreadable page directly after it, or before it."""
    page = mmap.PAGESIZE
    length = -(-8 * size // page) * page
    memory = np.frombuffer(mmap.mmap(-1, length + 2 * page), np.uint8)
    for fence in (0, page + length):
        address = ctypes.c_void_p(memory.ctypes.data + fence)
        assert ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(page), 0) == 0
    start = page + (length - 8 * size) * at_end
    return memory[start : start + 8 * size].view(float)


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("d, k", [(d, k) for d in (2, 3) for k in (1, 2, 3, 4)])
def test_kernels_stay_inside_the_vectors(d, k, isa):
    for domain in (Ball((0,) * d, 1.05), LevelSet(-1)):
        A = CutOperator(cube(d, (8, 3, 2)[:d]), domain, k, isa=isa)
        for at_end in (False, True):
            u, w = fenced(A.n_dofs, at_end), fenced(A.n_dofs, at_end)
            u[:] = A.points[:, 0]
            A.vmult(w, u)
            np.testing.assert_array_equal(w, A @ u.copy())


def test_vmult_allocates_no_vector():
    A = unit_ball(2, 2, 100)
    u, w = np.ones((2, A.n_dofs))
    tracemalloc.start()
    A.vmult(w, u)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < u.nbytes / 20


@pytest.mark.parametrize(
    "name, value",
    [
        *[("degree", value) for value in (0, 9, 2.5, "3")],
        *[("ghost_penalty", value) for value in (-1, np.nan)],
        ("nitsche", "big"),
        ("isa", "sse"),
        ("geometry_degree", 0),
        ("quadrature", 1000),
        ("kappa", 0),
        ("comm", "world"),
        ("boundary", {"nowhere": None}),
        ("domain", lambda x, y: x),
        ("domain", Ball((0, 0, 0), 1)),
        ("grid", None),
    ],
)
def test_bad_arguments_are_named(name, value):
    arguments = {"grid": cube(2, 4), "domain": Ball((0, 0), 0.7), "degree": 1, name: value}
    with pytest.raises((ValueError, TypeError), match=name):
        CutOperator(**arguments)


@pytest.mark.parametrize(
    "arguments, name",
    [
        (((0, 0), (1, 0), 4), "lower"),
        (((0, 0), (1, 1, 1), 4), "upper"),
        (((0, 0), (1, np.inf), 4), "upper"),
        (((0,), (1,), 4), "lower"),
        *[(((0, 0), (1, 1), cells), "cells") for cells in (0, 2.5, (2, 2, 2), 10**12)],
    ],
)
def test_bad_grids_are_named(arguments, name):
    with pytest.raises((ValueError, TypeError), match=name):
        Grid(*arguments)


@pytest.mark.parametrize("radius", [1, 0.02])
def test_a_huge_grid_is_refused(radius):
    with pytest.raises(ValueError, match="fewer cells"):
        CutOperator(cube(3, 100_000), Ball((0, 0, 0), radius), 3)


@pytest.mark.parametrize("domain", [Ball((0, 0, 0), 0.01), LevelSet("x^2 + y^2 + z^2 < 0.01^2")])
def test_a_small_ball_in_a_large_grid_holds_only_its_cells(domain):
    large = CutOperator(cube(3, 1024), domain, 2)
    small = CutOperator(cube(3, 16, 1 / 64), domain, 2)
    assert (large.n_dofs, large.nbytes) == (small.n_dofs, small.nbytes)


def test_profile_has_the_papers_parts():
    seconds = unit_ball(2, 2, 32).profile()
    assert list(seconds) == ["interior", "cut", "ghost_penalty", "communication"]
    assert seconds.pop("communication") == 0 < min(seconds.values())
