"""Experiments on the error: against the interpolant's, and against the time that it takes."""

from collections.abc import Iterator

from runtime import solve

from .cases import Row, off_centre, wave, wave_load
from .solver import whole_solve

_LOCKING = [(2, k, 16) for k in (1, 2, 3, 4, 5, 6)] + [
    (3, 1, 16),
    (3, 2, 12),
    (3, 3, 10),
    (3, 4, 8),
]
_GRIDS = {
    1: (16, 32, 64, 96),
    2: (8, 16, 32, 48),
    3: (6, 12, 19, 32),
    4: (5, 8, 12, 18),
    5: (4, 6, 9, 12),
    6: (4, 6, 8),
}


def locking(full: bool) -> Iterator[Row]:
    """L² errors in an off-centre ball, of the interpolant and of both operators."""
    for dim, degree, cells in _LOCKING + [(3, 5, 6), (3, 6, 5)] * full:
        case = off_centre(dim, degree, cells)
        A = case.diffusion()
        row = {"d": dim, "k": degree, "cells": cells}
        errors = {"interpolant": A.l2_error(A.interpolate(wave), wave)}
        # The paper's operator takes minutes to solve in 3D above degree 4.
        for each in [A, case.operator()] if dim == 2 or degree <= 4 else [A]:
            u = solve(each, wave_load(each), 1e-12 if each is A else 1e-11).u
            errors[type(each).__name__] = each.l2_error(u, wave)
        yield row | errors


def degrees(full: bool) -> Iterator[Row]:
    """Diffusion's L² error against its seconds, from the constructor to the answer, in 3D."""
    for degree, sides in _GRIDS.items():
        whole_solve(off_centre(3, degree, 2), 1e-8)  # loads the kernels
        for cells in sides if full else sides[:2]:
            case = off_centre(3, degree, cells)
            seconds, A, result = whole_solve(case, 1e-8 if degree <= 4 else 1e-9)
            yield {
                "k": degree,
                "cells": cells,
                "seconds": seconds,
                "L² error": A.l2_error(result.u, wave),
            }
