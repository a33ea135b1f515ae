"""Experiments on the time and the memory that building an operator takes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import or_

import numpy as np

from runtime import Ball, CutOperator, Domain, LevelSet

from .cases import BALL, BALLS, Case, Row
from .isolated import isolated, peak_megabytes
from .timing import timed


def setup(full: bool) -> Iterator[Row]:
    """Building the operator on one core. The peak is what it adds to the process."""
    small = Case(3, 3, 1024, radius=1 / 16)  # as many cells across as BALL has
    for case in [BALL, BALLS, small, *[replace(BALL, cells=140)] * full]:
        yield isolated(_build, case, 3 if full else 2)


def _build(case: Case, rounds: int) -> Row:
    replace(case, cells=4, radius=1).operator()  # loads the kernels
    before = peak_megabytes()
    seconds, A = timed(case.operator)
    peak, unknowns, size = peak_megabytes() - before, A.n_dofs, A.nbytes
    del A
    return {
        **case.label(),
        "unknowns": unknowns,
        "seconds": min([seconds, *(timed(case.operator)[0] for _ in range(rounds - 1))]),
        "operator, MB": size / 1e6,
        "peak, MB": peak,
        "twice the operator and two vectors, MB": (2 * size + 16 * unknowns) / 1e6,
    }


def domains(full: bool) -> Iterator[Row]:
    """Building the operator for each kind of domain, on the grid of 64³ cells."""
    x, y, z = np.meshgrid(*[np.linspace(-1.05, 1.05, 65)] * 3, indexing="ij")
    distance = np.sqrt(x * x + y * y + z * z) - 1
    centres = np.random.default_rng(0).random((1000, 3))
    balls: list[Domain] = [Ball(1.9 * centre - 0.95, 0.05) for centre in centres]
    kinds: dict[str, tuple[Domain, int]] = {
        "Ball": (BALL.domain, 3),
        "formula": (LevelSet("x^2 + y^2 + z^2 - 1"), 3),
        "callable that can only be sampled": (
            LevelSet(lambda *axes: np.linalg.norm(np.stack(axes), axis=0) - 1),
            3,
        ),
    }
    if full:
        kinds["65³ samples"] = LevelSet(distance, lower=(-1.05,) * 3, upper=(1.05,) * 3), 3
        kinds["1,000 balls of radius 0.05"] = reduce(or_, balls), 2
    for name, (domain, degree) in kinds.items():
        seconds, A = timed(partial(CutOperator, BALL.grid, domain, degree))
        yield {"domain": name, "k": degree, "cut cells": A.n_cut_cells, "seconds": seconds}
