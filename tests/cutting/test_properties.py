"""Seeded random placements and combinations of shapes."""

import numpy as np
import pytest
from helpers import cube
from scipy.sparse.linalg import splu

from runtime import (
    Ball,
    Box,
    CutOperator,
    Cylinder,
    Diffusion,
    Dirichlet,
    Ellipsoid,
    HalfSpace,
    Torus,
    solve,
)
from runtime.shapes.domain import BOX_FACES

# Random shapes miss some of the walls, and have thin gaps.
pytestmark = pytest.mark.filterwarnings("ignore:the condition on", "ignore:CutOperator joins")


def random_shape(rng, d):
    origin, size = (0,) * d, rng.uniform(0.4, 0.7, d)
    shapes = [
        Ball(origin, size[0]),
        Box(-size, size),
        Ellipsoid(origin, size),
        HalfSpace(origin, size),
    ]
    if d == 3:
        shapes += [Cylinder(origin, size, size[0], 2 * size[1]), Torus(origin, 0.65, size[0] / 2)]
    shape = shapes[rng.integers(len(shapes))]
    if rng.random() < 0.25:  # onto grid lines
        return shape.translate(rng.integers(-1, 2, d) / 4)
    axis = rng.normal(size=3) if d == 3 else None
    return shape.rotate(rng.uniform(0, 7), axis).translate(rng.uniform(-0.3, 0.3, d))


def random_domain(rng, d):
    a, b, c = (random_shape(rng, d) for _ in range(3))
    return [a | b, (a | b) - c.scale(0.6), (a & b) | c, a - b.scale(0.5)][rng.integers(4)]


def walled(d, cells, domain, k, operator=CutOperator):
    boundary = dict.fromkeys(BOX_FACES[: 2 * d], Dirichlet())
    return operator(cube(d, cells), domain, k, boundary=boundary)


CASES = [(2, seed) for seed in range(30)] + [(3, seed) for seed in range(8)]


@pytest.mark.parametrize("d, seed", CASES)
def test_measures_add_up_and_the_divergence_theorem_holds(d, seed):
    rng = np.random.default_rng([d, seed])
    domain = random_domain(rng, d)
    A, rest = walled(d, 8, domain, 2), CutOperator(cube(d, 8), ~domain, 2)
    assert A.volume + rest.volume == pytest.approx(2**d, rel=1e-11)
    assert A.area == pytest.approx(rest.area, rel=1e-9)
    u = A.interpolate("x^2 y^2 + x^2 - x y")
    assert A.flux(u) == pytest.approx(A.integrate("2y^2 + 2x^2 + 2"), rel=1e-7)


@pytest.mark.parametrize("d, seed", CASES)
@pytest.mark.parametrize("operator", [CutOperator, Diffusion])
def test_polynomials_are_reproduced_by_a_definite_matrix(d, seed, operator):
    """A part that was split or left unlinked by mistake would lose its flux, and show here."""
    rng = np.random.default_rng([d, seed, 1])
    k = int(rng.integers(1, 5 if d == 2 else 3))
    A = walled(d, 32 if d == 2 else 12, random_domain(rng, d), k, operator)
    slope = rng.normal(size=d) / d

    def power(p):
        return lambda *x: (0.3 + sum(a * b for a, b in zip(slope, x, strict=True))) ** max(p, 0)

    b = A.rhs(lambda *x: -k * (k - 1) * (slope @ slope) * power(k - 2)(*x), power(k))
    assert A.l2_error(solve(A, b, rtol=1e-12).u, power(k)) < 1e-7
    # Without pivoting, the pivots have the signs of the eigenvalues.
    factor = splu(A.to_scipy().tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    assert factor.U.diagonal().min() > 0
