"""Boundary conditions, coefficients, the mass operator and post-processing."""

from math import pi

import numpy as np
import pytest
from helpers import cube, off_centre_ball, quadratic, wave
from scipy.integrate import quad

from runtime import Ball, Box, CutOperator, Dirichlet, Neumann, Robin, solve

KAPPA, REACTION, ALPHA = 2.5, 3.0, 1.5


def wave_gradient(x, y, z=0.0):
    s, c = np.sin(3 * x + 1), np.cos(2 * y)
    along_x, along_y = 3 * np.cos(3 * x + 1) * c * np.cos(z), -2 * s * np.sin(2 * y) * np.cos(z)
    return np.array([along_x, along_y, -s * c * np.sin(z)])


def neumann(*x, normal):
    return KAPPA * (wave_gradient(*x)[: len(x)] * normal).sum(axis=0)


def robin(*x, normal):
    return neumann(*x, normal=normal) + ALPHA * wave(*x)


def mixed_problem(d, k, cells):
    """A plate that runs out of the grid's box at xmin and ymax, with a hole."""
    plate = Box((-2, -0.8, -0.7)[:d], (0.9, 2, 0.8)[:d], name="plate")
    domain = plate - Ball((0.1,) * d, 0.4, name="hole")
    boundary = {
        "hole": Robin(ALPHA),
        "plate.xmax": Neumann(),
        "xmin": Dirichlet(),
        "ymax": Neumann(),
    }
    g = {"hole": robin, "plate.xmax": neumann, "xmin": wave, "ymax": neumann, "rest": wave}
    A = CutOperator(cube(d, cells), domain, k, kappa=KAPPA, reaction=REACTION, boundary=boundary)
    b = A.rhs(lambda *x: (KAPPA * (11 + d) + REACTION) * wave(*x), g)
    return A, solve(A, b, rtol=1e-12).u, g


@pytest.mark.parametrize(
    "d, k, cells", [(2, 1, 20), (2, 2, 20), (2, 3, 20), (2, 4, 10), (3, 1, 10), (3, 2, 7)]
)
def test_mixed_conditions_converge_at_full_order(d, k, cells):
    coarse, fine = (
        A.l2_error(u, wave) for A, u, _ in (mixed_problem(d, k, n) for n in (cells, 2 * cells))
    )
    assert np.log2(coarse / fine) > k + 0.75


@pytest.mark.parametrize("k", [1, 2, 3])
def test_values_gradients_integrals_and_fluxes_converge(k):
    angles = np.linspace(0, 2 * pi, 400)
    points = 0.1 + 0.6 * np.c_[np.cos(angles), np.sin(angles)]
    exact_flux = quad(lambda y: -KAPPA * wave_gradient(-1, y)[0], -0.8, 1)[0]
    errors = []
    for cells in (12, 48):
        A, u, g = mixed_problem(2, k, cells)
        values = np.linalg.norm(A.evaluate(u, points) - wave(*points.T))
        gradients = np.linalg.norm(A.gradient(u, points) - wave_gradient(*points.T)[:2].T)
        errors.append(
            [
                values,
                A.integrate(u) - A.integrate(wave),
                A.flux(u, "xmin", g) - exact_flux,
                gradients,
            ]
        )
    orders = np.log2(np.abs(np.divide(*errors))) / 2
    assert (orders > np.array([1, 1, 1, 0]) + k - 0.3).all(), orders


def test_fluxes_balance_the_source():
    A, u, g = mixed_problem(2, 2, 10)
    parts = sum(A.flux(u, part, g) for part in g)
    source = (KAPPA * 13 + REACTION) * A.integrate(wave) - REACTION * A.integrate(u)
    assert (parts, A.flux(u, g=g)) == pytest.approx((-source, -source), rel=1e-9)
    assert A.integrate(1, "hole") == pytest.approx(0.8 * pi)
    assert A.area == pytest.approx(0.8 * pi + 1.9 + 1.8)


@pytest.mark.parametrize("d", [2, 3])
def test_pure_neumann_with_a_reaction(d):
    errors = []
    for cells in (8, 16):
        A = off_centre_ball(d, 2, cells, kappa=KAPPA, reaction=REACTION, boundary=Neumann())
        b = A.rhs(lambda *x: (KAPPA * (11 + d) + REACTION) * wave(*x), {"rest": neumann})
        errors.append(A.l2_error(solve(A, b).u, wave))
    assert np.log2(errors[0] / errors[1]) > 2.75


@pytest.mark.parametrize("d, k", [(2, 1), (2, 3), (3, 2)])
def test_mass_operator_integrates_products(d, k):
    A = CutOperator(cube(d, 7), Ball((0,) * d, 0.8), k, kappa=3)
    M, x = A.mass(), A.interpolate("x")
    assert x @ (M @ x) == pytest.approx(A.volume * 0.64 / (d + 2), rel=1e-10)
    np.testing.assert_allclose(M @ x, A.rhs("x"), atol=1e-13)
    np.testing.assert_allclose(M.to_scipy() @ x, M @ x, atol=1e-14)


def test_evaluation_on_and_beyond_the_boundary():
    A = CutOperator(cube(2, 8), Box((-1, -0.5), (0.5, 0.6)), 2)
    u, corners = A.interpolate(quadratic), np.array([[-1, -0.5], [0.5, 0.6], [0.5, -0.5], [0, 0]])
    np.testing.assert_allclose(A.evaluate(u, corners), quadratic(*corners.T), atol=1e-13)
    assert A.gradient(u, (0, 0)) == pytest.approx([1, -2])
    assert np.isnan(A.evaluate(u, [[0, 0.61], [7, 1e300]], outside=np.nan)).all()
    with pytest.raises(ValueError, match=r"outside the domain, such as \(0, 0.61\)"):
        A.evaluate(u, [[0, 0], [0, 0.61]])


def test_mistakes_in_parts_are_named():
    grid, ball = cube(2, 4), Ball((0, 0), 1.2, name="rim")
    with pytest.raises(ValueError, match="'rin'.*'rim'"):
        CutOperator(grid, ball, 1, boundary={"rin": Neumann()})
    with pytest.raises(ValueError, match="'xmin', which has no condition"):
        CutOperator(grid, ball, 1).rhs(0, {"xmin": 1})
    with pytest.raises(ValueError, match="by part"):
        CutOperator(grid, ball, 1, boundary={"rim": Robin(1)}).rhs(0, 1)


@pytest.mark.parametrize("d, k", [(2, 1), (2, 5), (3, 2), (3, 3)])
def test_the_error_is_the_norm_of_what_the_element_lacks(d, k):
    A = CutOperator(cube(d, 7), Ball((0,) * d, 0.9), k)
    polynomial = f"(1 + x)^{k} (2 - y)^{k}" + f" (3 + z)^{k}" * (d == 3)
    second_moment = np.pi * 0.9**4 / 4 if d == 2 else 4 * np.pi * 0.9**5 / 15
    error = A.l2_error(A.interpolate(polynomial), f"{polynomial} + y")
    assert error == pytest.approx(second_moment**0.5, rel=1e-8)
