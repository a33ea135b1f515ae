"""Domains with thin gaps and loose pieces, in the unit square or cube."""

import numpy as np

from runtime import Ball, Box, Diffusion, Dirichlet, Grid, Neumann, solve

ENDS = {"xmin": Dirichlet(), "xmax": Dirichlet(), "rest": Neumann()}


def unit_grid(d, cells):
    return Grid((0,) * d, (1,) * d, cells)


def slab(d, axis, low, high, **options):
    lower, upper = np.full(d, -1.0), np.full(d, 2.0)
    lower[axis], upper[axis] = low, high
    return Box(lower, upper, **options)


def tilted(d, shape, angle=0.3):
    return shape.rotate(angle, None if d == 2 else (1, 2, 3), (0.5,) * d)


def slit(d, x=0.52, top=0.5):
    return ~(slab(d, 0, x, x + 0.01) & slab(d, 1, -1, top))


def maze(d):
    """Tilted slits, a closed pore within a thin shell, and a speck in a hole."""
    shell = Ball((0.25,) * d, 0.17) - Ball((0.25,) * d, 0.16)
    hole = Ball((0.8,) * d, 0.09) - Ball((0.803,) * d, 0.004)
    return tilted(d, slit(d, 0.52, 0.7) & slit(d, 0.545, 0.6)) - shell - hole


def flux_between_ends(domain, grid, k, operator=Diffusion, **options):
    A, g = operator(grid, domain, k, boundary=ENDS, **options), {"xmin": 1}
    return A.flux(solve(A, A.rhs(g=g), 1e-10).u, "xmin", g)


def random_shape(rng, d):
    """Specks, sheets, needles, shells and blocks with sharp edges, joined and subtracted."""

    def one():
        centre = rng.uniform(0.2, 0.8, d)
        thin = 10 ** rng.uniform(-4, -0.7)
        half = rng.uniform(0.05, 0.4, d)
        match rng.integers(5):
            case 0:
                shape = Ball(centre, 10 ** rng.uniform(-3, -0.5))
            case 1:
                shape = Ball(centre, half[0] + thin) - Ball(centre, half[0])
            case kind:
                half[: (kind - 2) % d] = thin
                shape = Box(centre - half, centre + half)
        axis = None if d == 2 else rng.normal(size=3)
        return shape.rotate(rng.uniform(0, 3), axis, centre) if rng.random() < 0.7 else shape

    shape = one()
    for _ in range(rng.integers(3)):
        shape = (shape - one() if rng.random() < 0.4 else shape) | one()
    return shape
