"""Values from the paper's repository (mwichro/TensorGhostPenalty), deal.II's step-85, and an
independent assembler with exact geometry."""

import numpy as np
import plain
import pytest
from helpers import cube, unit_ball, wave, wave_error, wave_load
from scipy.sparse.linalg import splu

from runtime import Ball, CutOperator, Cylinder, LevelSet


def direct_solve(A, b):
    """Refined with the matrix-free residual, whose ghost term keeps digits the matrix loses."""
    factor, u = splu(A.to_scipy().tocsc(), "MMD_AT_PLUS_A", 0.0), 0 * b
    for _ in range(3):
        u += factor.solve(b - A @ u)
    return u


@pytest.mark.parametrize(
    "d, k, cells, unknowns",
    [
        (2, 1, 256, 47_653),
        (2, 2, 64, 12_441),
        (2, 3, 64, 27_805),
        (3, 1, 64, 206_245),
        (3, 2, 16, 30_657),
        (3, 3, 16, 100_009),
    ],
)
def test_published_counts_of_unknowns(d, k, cells, unknowns):
    shape = Ball((0, 0), 1) if d == 2 else Cylinder((0, 0, 0), (0, 0, 1), 1)
    for domain in (shape, LevelSet("x^2 + y^2 - 1")):
        assert CutOperator(cube(d, cells, 1.05), domain, k).n_dofs == unknowns


@pytest.mark.parametrize(
    "cells, error", [(8, "8.0657e-02"), (16, "1.8711e-02"), (32, "4.1624e-03"), (64, "9.3979e-04")]
)
def test_every_digit_of_step_85(cells, error):
    domain = LevelSet(lambda x, y: np.sqrt(x**2 + y**2) - 1)
    options = {"ghost_penalty": 0.5, "nitsche": 10, "geometry_degree": 1, "quadrature": 2}
    A = CutOperator(cube(2, cells, 1.21), domain, 1, **options)
    u = direct_solve(A, A.rhs(4, 1))
    assert f"{A.l2_error(u, '2 - x^2 - y^2', quadrature=2):.4e}" == error


@pytest.mark.parametrize(
    "d, k, unknowns, interior, cut, ghost",
    [
        (2, 1, 249, 66.1943509, 520.8263197, 27.34761082),
        (2, 2, 929, 86.80408921, 2263.701458, 11.29949036),
        (2, 3, 2041, 87.09619922, 4534.388814, 1.632910236),
        (2, 4, 3585, 87.09825303, 7549.713637, 0.1656497365),
        (3, 1, 613, 12.05478834, 68.5417151, 56.42261708),
        (3, 2, 4033, 45.76218283, 985.3160646, 248.3314994),
        (3, 3, 12709, 48.31593388, 2083.041517, 165.3676544),
    ],
)
def test_energy_of_each_term(d, k, unknowns, interior, cut, ghost):
    cells, counts = (16, (156, 60, 116)) if d == 2 else (8, (136, 272, 732))
    A, bare = unit_ball(d, k, cells), unit_ball(d, k, cells, ghost_penalty=0)
    assert (A.n_dofs, A.n_interior_cells, A.n_cut_cells, A.n_ghost_faces) == (unknowns, *counts)
    u = A.interpolate("sin(9x + 1) cos(7y + 0.5)" + " cos(5z + 0.25)" * (d == 3))
    energies = [u @ (A @ u - bare @ u), u @ (bare @ u)]
    keys = bare._operator.mesh.cut.keys()
    term = bare._operator.form.cut
    bare._operator.write(term, keys, np.zeros((len(keys), term.width)))
    found = [u @ (bare @ u), energies[1] - u @ (bare @ u), energies[0]]
    assert found == pytest.approx([interior, cut, ghost], rel=1e-9 if d == 2 else 1e-7)


@pytest.mark.parametrize(
    "k, errors",
    [
        (1, (1.482e-2, 3.588e-3, 7.879e-4)),
        (2, (9.274e-4, 8.477e-5, 7.314e-6)),
        (3, (3.718e-5, 2.192e-6, 8.386e-8)),
        (4, (2.384e-6, 5.683e-8, 1.234e-9)),
        (6, (5.8e-9, 3.2e-11, 1.9e-12)),
    ],
)
def test_errors_in_the_disk(k, errors):
    for cells, expected in zip((16, 32, 64), errors, strict=True):
        A = unit_ball(2, k, cells)
        error = A.l2_error(direct_solve(A, wave_load(A)), wave)
        if expected < 1e-11:  # rounding, not discretisation: lower is better
            assert error <= expected
        else:
            assert error == pytest.approx(expected, rel=1e-3 if k < 6 else 2e-2)


def blob(d, k, cells):
    """A ball, by a level set that no polynomial matches."""
    domain = LevelSet(lambda *x: np.exp(np.square(x).sum(axis=0)) - 2.4)
    return CutOperator(cube(d, cells, 1.05), domain, k)


@pytest.mark.parametrize(
    "d, k, cells", [(2, 5, 8), (2, 7, 6), (2, 8, 6), (3, 1, 10), (3, 2, 6), (3, 3, 6), (3, 4, 6)]
)
@pytest.mark.filterwarnings("ignore:not converged")
def test_defaults_give_full_order_on_a_level_set(d, k, cells):
    def error(A):  # in 2D, solved until rounding stops it
        return wave_error(A, 1e-10 if d == 3 else 1e-14)

    assert np.log2(error(blob(d, k, cells)) / error(blob(d, k, 2 * cells))) > k + 0.7


@pytest.mark.parametrize("k", [5, 6])
def test_defaults_are_consistent_at_high_degree_in_3d(k):
    """Solves are slow here, so check what their order rests on: geometry and quadrature."""
    A, power = blob(3, k, 6), "(0.3 + 0.4x - 0.5y + 0.2z)^"
    assert A.volume == pytest.approx(4 / 3 * np.pi * np.log(2.4) ** 1.5, rel=1e-10)
    b = A.rhs(f"-0.45 * {k * (k - 1)} {power}{k - 2}", f"{power}{k}")
    u, v = A.interpolate(f"{power}{k}"), A.interpolate(wave)
    assert u @ (A @ v) == pytest.approx(b @ v, rel=1e-9)


def test_plain_assembler_has_deal_iis_ghost_matrix():
    matrix = plain.face_matrix(1, np.ones(1), 0)
    np.testing.assert_allclose(matrix[0], [1, -1, -1, 1], atol=1e-13)
