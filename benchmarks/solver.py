"""Experiments on the solver: iterations, and the time from the constructor to the answer."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

from runtime import Box, Diffusion, Dirichlet, Domain, Grid, LevelSet, Neumann, solve
from runtime.parallel.team import mpi

from .cases import BALLS, Case, Row, off_centre, wave, wave_load
from .isolated import isolated, peak_megabytes, sleep_until_all_arrive
from .phases import phases
from .timing import race, timed, vmult_task


def whole_solve(case: Case, rtol: float, comm: Any = None) -> tuple[float, Diffusion, Any]:
    start = time.perf_counter()
    A = case.diffusion(comm=comm)
    result = solve(A, wave_load(A), rtol)
    if not result.converged:
        raise RuntimeError(f"{case}: {result.message}")
    return time.perf_counter() - start, A, result


def iterations(full: bool) -> Iterator[Row]:
    """Diffusion's CG iterations to rtol 1e-8: for the wave, and for f = exp(3x) with g = 0."""
    grids = {(2, k): [64, 256] if full else [64] for k in range(1, 7)}
    grids |= {(3, k): [16, 32] if full else [16] for k in range(1, 4)}
    grids |= {(3, 4): [8, 16], (3, 5): [8], (3, 6): [8]} if full else {}
    for (dim, degree), sides in grids.items():
        for case in (off_centre(dim, degree, cells) for cells in sides):
            A = case.diffusion()
            counts = [solve(A, b).iterations for b in (wave_load(A), A.rhs("exp(3x)"))]
            yield replace(case, radius=1).label() | dict(
                zip(("wave", "source"), counts, strict=True)
            )
    for name, (grid, domain, boundary) in _harder_shapes().items():
        for degree in range(2, 7) if full else (2,):
            cells = grid.cells[0] if degree <= 4 else 8
            A = Diffusion(Grid(grid.lower, grid.upper, cells), domain, degree, boundary=boundary)
            row = {"case": name, "k": degree, "cells": cells}
            yield row | {"source": solve(A, A.rhs("exp(3x)")).iterations}


def _harder_shapes() -> dict[str, tuple[Grid, Domain, Any]]:
    gyroid = LevelSet("sin(6x) cos(6y) + sin(6y) cos(6z) + sin(6z) cos(6x)")
    ends = {"xmin": Dirichlet(), "xmax": Dirichlet(), "rest": Neumann()}
    slits = [
        Box((x, -2, -2), (x + 0.01, 0.5, 2)).rotate(a, (1, 2, 3))
        for x, a in ((-0.3, 0.2), (0.4, -0.1))
    ]
    small = Grid((-0.5,) * 3, (0.5,) * 3, 16)
    return {
        "gyroid": (small, gyroid, ends),
        "25 balls": (replace(BALLS, cells=32).grid, BALLS.domain, None),
        "thin slits": (Case(3, 1, 16).grid, ~(slits[0] | slits[1]), ends),
    }


def solution(full: bool) -> Iterator[Row]:
    """Seconds from the constructor to the answer on one core, and where they go."""
    cases = [
        (off_centre(2, 3, 224), 1e-11),
        (off_centre(3, 3, 19), 1e-8),
        (off_centre(3, 3, 32), 1e-8),
    ]
    for case, rtol in cases + [(off_centre(3, 3, n), 1e-8) for n in (64, 72)] * full:
        yield isolated(_solve, case, rtol)


def _solve(case: Case, rtol: float) -> Row:
    whole_solve(
        replace(case, cells=16 if case.dim == 2 else 4), rtol
    )  # loads the kernels and SciPy
    with phases() as parts:
        seconds, A, result = whole_solve(case, rtol)
    row = replace(case, radius=1).label() | {"unknowns": A.n_dofs, "peak, MB": peak_megabytes()}
    product = race({"": vmult_task(A)})[""]
    row |= {"L² error": A.l2_error(result.u, wave), "iterations": result.iterations}
    return row | {"seconds": seconds, "in products": seconds / product, **parts}


def repeated(full: bool) -> Iterator[Row]:
    """What later calls cost on the 32³ ball at degree 3, in products, less the user's functions."""
    A, spent = off_centre(3, 3, 32).diffusion(), [0.0]

    def function(*axes: Any) -> Any:
        seconds, values = timed(partial(wave, *axes))
        spent[0] += seconds
        return values

    u, product = A.interpolate(wave), race({"": vmult_task(A)})[""]
    calls: dict[str, Any] = {
        "rhs(f=1, g=1)": partial(A.rhs, 1, 1),
        "rhs(f)": partial(A.rhs, function),
        "rhs(f, g)": partial(A.rhs, function, function),
        "l2_error": partial(A.l2_error, u, function),
    }
    for name, call in calls.items():
        costs = []
        for _ in range(3):
            spent[0] = 0.0
            costs.append(timed(call)[0] - spent[0])
        yield {"call": name, "products": min(costs) / product}


def ranks(full: bool) -> Iterator[Row]:
    """A whole solve on one rank and on two, in turns. Two separate solves at once show the most
    that the machine's two cores can give."""
    sizes = [(2, 1024), (2, 2048), (3, 48), (3, 64)] if full else [(2, 224), (3, 19)]
    for case in (off_centre(dim, 3, cells) for dim, cells in sizes):
        one, two, apart = isolated(_alone_shared_and_apart, case, ranks=2)
        row = {"1 rank, s": one, "2 ranks, s": two, "speed-up": one / two}
        yield replace(case, radius=1).label() | row | {"of separate solves": 2 * one / apart}


def _alone_shared_and_apart(case: Case, rounds: int = 3) -> list[float]:
    world = mpi().COMM_WORLD
    whole_solve(replace(case, cells=16), 1e-8, world)

    def seconds(works: bool, comm: Any = None) -> float:
        own = whole_solve(case, 1e-8, comm)[0] if works else 0.0
        sleep_until_all_arrive(world)
        return float(max(world.allgather(own)))

    turns = [(seconds(world.rank == 0), seconds(True, world), seconds(True)) for _ in range(rounds)]
    return [min(each) for each in zip(*turns, strict=True)]


def ngsxfem(full: bool) -> Iterator[Row]:
    """Against ngsxfem, where it is installed, to the same error in the unit disk and ball."""
    if not find_spec("xfem"):
        return
    from .ngsxfem import solve_with_ngsxfem

    races = (
        (Case(2, 3, 240), 176, 1e-11),
        (Case(3, 3, 24), 19, 1e-8) if full else (Case(3, 3, 12), 10, 1e-8),
    )
    for theirs, cells, rtol in races:
        row = isolated(_solve, replace(theirs, cells=cells), rtol)
        kept = "case", "k", "cells", "unknowns", "L² error", "seconds", "iterations"
        yield {"code": "ghostcut"} | {name: row[name] for name in kept}
        yield from isolated(solve_with_ngsxfem, theirs, rtol)
