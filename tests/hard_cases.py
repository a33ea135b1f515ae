"""Hard geometry with closed-form measures, in [-1, 1]^d. Shared by the serial and MPI tests."""

from math import acos, pi, sqrt

import numpy as np

from runtime import Ball, Box, HalfSpace, LevelSet


def opaque(function):
    """A callable that cannot be traced, so that it has to be sampled."""
    return LevelSet(lambda *x: function(*map(np.asarray, x)))


def ball_measures(d, r):
    return (pi * r**2, 2 * pi * r) if d == 2 else (4 / 3 * pi * r**3, 4 * pi * r**2)


def two_balls_measures(d, r, distance):
    """Two equal balls, each less the cap beyond their common plane."""
    a, (volume, area) = distance / 2, ball_measures(d, r)
    if d == 2:
        cap, arc = r**2 * acos(a / r) - a * sqrt(r**2 - a**2), 2 * r * acos(a / r)
    else:
        cap, arc = pi * (r - a) ** 2 * (2 * r + a) / 3, 2 * pi * r * (r - a)
    return 2 * (volume - cap), 2 * (area - arc)


def distance(centre):
    return lambda *x: np.sqrt(sum((a - c) ** 2 for a, c in zip(x, centre, strict=False)))


def planar(d):
    """name: (domain, volume, area)"""
    section, x = 2.0 ** (d - 1), np.eye(d)[0]

    def box(low, high, y=(-0.5, 0.5)):
        return Box((low, y[0], -0.5)[:d], (high, y[1], 0.5)[:d])

    def below(c):
        return HalfSpace(c * x, x)

    cases = {
        "on grid faces": (below(0.25), 1.25 * section, section),
        "on grid faces, from above": (~below(0.25), 0.75 * section, section),
        "on grid faces, not linear": (
            opaque(lambda *x: np.exp(x[0]) - np.exp(0.25)),
            1.25 * section,
            section,
        ),
        "no cell properly cut": (box(-0.5, 0.5), 1, 2 * d),
        "no cell properly cut, as text": (
            LevelSet("max(|x|, |y|" + ", |z|" * (d - 2) + ") - 1/2"),
            1,
            2 * d,
        ),
        "turned by a right angle": (box(-0.5, 0.5).rotate(pi / 2), 1, 2 * d),
        "on the box itself": (Box((-1,) * d, (1,) * d), 2**d, 2 * d * section),
        "through vertices": (LevelSet("x + y"), section * 1, sqrt(2) * section),
        "rotated": (box(-0.5, 0.5).rotate(0.4, (1, 2, 3) if d == 3 else None), 1, 2 * d),
        "rotated onto vertices": (box(-0.5, 0.5).rotate(pi / 4), 1, 2 * d),
        "sharing a grid face": (box(-0.5, 0) | box(0, 0.5), 1, 2 * d),
        "sharing a face in a cell": (box(-0.5, 0.1) | box(0.1, 0.5), 1, 2 * d),
        "collinear edges": (box(-0.4, 0.2, (-0.3, 0.7)) | box(0.1, 0.6, (-0.3, 0.7)), 1, 2 * d),
        "sharing a rotated face": ((box(-0.5, 0.1) | box(0.1, 0.5)).rotate(0.3), 1, 2 * d),
        "sharing part of a face": (
            box(-0.5, 0.1) | box(0.1, 0.5, (-0.5, 0)),
            0.8,
            4 + 1.6 * (d - 2),
        ),
        "flush notch": (box(-0.5, 0.5) - box(0.1, 0.5, (0, 0.5)), 0.8, 4 + 1.6 * (d - 2)),
        "saddle": (LevelSet("x y"), section, 2 * section),
    }
    for offset in (1e-15, -1e-15, 1e-12, -1e-12, 1e-8, -1e-8):
        c = 0.25 + offset
        cases[f"offset {offset}"] = below(c), (1 + c) * section, section
        cases[f"offset {offset}, sampled"] = (
            opaque(lambda *x, c=c: x[0] - c),
            (1 + c) * section,
            section,
        )
    return {name: (domain, *measures) for name, (domain, *measures) in cases.items()}


def curved(d):
    origin, shifted = (0,) * d, (0.1, 0, 0)[:d]
    ball, r = Ball(origin, 0.7), distance(origin)
    volume, area = ball_measures(d, 0.7)
    flat = 1.4 if d == 2 else 0.75 * pi * 0.49
    small, hole = Ball((0.07, 0.06, 0.11)[:d], 0.03), ball_measures(d, 0.03)
    return {
        "round, through vertices": (Ball(origin, 0.5), *ball_measures(d, 0.5)),
        "tangent": (Ball(shifted, 0.5), *ball_measures(d, 0.5)),
        "tangent, sampled": (
            opaque(lambda *x: distance(shifted)(*x) - 0.5),
            *ball_measures(d, 0.5),
        ),
        "tangent mid-face": (Ball((0.125, 0, 0.125)[:d], 0.5), *ball_measures(d, 0.5)),
        "hole in one cell": (ball - small, volume - hole[0], area + hole[1]),
        "distance": (LevelSet(lambda *x: r(*x) - 0.7), volume, area),
        "distance, sampled": (opaque(lambda *x: r(*x) - 0.7), volume, area),
        "times 1e-12": (opaque(lambda *x: 1e-12 * (r(*x) - 0.7)), volume, area),
        "times 1e12": (opaque(lambda *x: 1e12 * (r(*x) - 0.7)), volume, area),
        "united with itself": (ball | ball | LevelSet(lambda *x: r(*x) - 0.7), volume, area),
        "two balls": (
            Ball((-0.2, 0.1, 0)[:d], 0.5) | Ball((0.2, -0.2, 0)[:d], 0.5),
            *two_balls_measures(d, 0.5, 0.5),
        ),
        "ball less a box": (
            (ball - Box(origin, (1,) * d)).translate((0.03, -0.04, 0.02)[:d]),
            volume * (1 - 0.5**d),
            area * (1 - 0.5**d) + flat,
        ),
    }
