"""Experiments on the solver: iterations, and the time from the constructor to the answer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

from runtime import solve
from runtime.parallel.team import mpi

from .cases import BALL, Case, Row, wave, wave_load
from .isolated import isolated, peak_megabytes
from .timing import timed


def iterations(full: bool) -> Iterator[Row]:
    """CG iterations to rtol 1e-8 in an off-centre ball, on one rank and on several."""
    grids = {(2, k): [16, 128, 512] if full else [128] for k in range(1, 7)}
    grids |= {(3, k): [16, 32, 64] if full else [16] for k in range(1, 4)}
    if full:
        grids |= {(3, 4): [16, 32], (3, 5): [8], (3, 6): [8]}
    for (dim, degree), sides in grids.items():
        for cells in sides:
            case = Case(dim, degree, cells, radius=0.97, centre=(0.013, -0.021, 0.007))
            seconds, count = timed(partial(_iterations, case))
            row = {**replace(case, radius=1).label(), "seconds": seconds, "1 rank": count}
            # More ranks than cores spin on each other, so they get the smaller cases only.
            if full and cells == (128 if dim == 2 else 16) and degree <= 10 - 2 * dim:
                row |= {f"{n} ranks": isolated(_iterations, case, True, ranks=n) for n in (2, 3, 4)}
            yield row


def _iterations(case: Case, distributed: bool = False) -> int:
    A = case.operator(comm=mpi().COMM_WORLD if distributed else None)
    result = solve(A, wave_load(A))
    if not result.converged:
        raise RuntimeError(f"{case}: {result.message}")
    return result.iterations


def solution(full: bool) -> Iterator[Row]:
    """From the constructor to the answer on one core, with ngsxfem where it is installed."""
    for case, rtol in [(Case(2, 3, 224), 1e-11), (Case(3, 3, 31), 1e-8), *[(BALL, 1e-9)] * full]:
        runs = (isolated(_solve, case, rtol) for _ in range(3 if full else 1))
        yield min(runs, key=lambda row: row["seconds"])
    if find_spec("xfem"):
        from .ngsxfem import solve_with_ngsxfem

        for case in [Case(2, 3, 240), Case(3, 3, 24 if full else 12)]:
            yield isolated(solve_with_ngsxfem, case)


def _solve(case: Case, rtol: float) -> Row:
    _iterations(replace(case, cells=4))  # loads the kernels and SciPy
    built, A = timed(case.operator)
    loaded, b = timed(partial(wave_load, A))
    prepared, _ = timed(A.preconditioner)
    solved, result = timed(partial(solve, A, b, rtol))
    return {
        "code": "ghostcut",
        **case.label(),
        "unknowns": A.n_dofs,
        "peak, MB": peak_megabytes(),
        "L² error": A.l2_error(result.u, wave),
        "seconds": built + loaded + prepared + solved,
        "operator, s": built,
        "load, s": loaded,
        "multigrid, s": prepared,
        "CG, s": solved,
        "rtol": rtol,
    }
