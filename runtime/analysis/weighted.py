"""Integrals of a user's function, times polynomials, over the parts of cut cells."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, apply_along, apply_tensor
from ..base.grid import lattice_axes
from ..base.native import Kernels
from ..cutting.cutter import Parts

Function = Callable[[list[Array]], Array]


def weighted_moments(parts: Parts, kernels: Kernels, function: Function, basis: str) -> Array:
    """[part, point]: ∫ function times the "moment" or the "nodal" basis.

    Where the only exact rule is the moments, they serve for a function that is smooth across the
    whole cell. Any other needs points inside the domain.
    """
    values, smooth = (None, None) if parts.volume_is_exact else _on_cells(parts, kernels, function)
    if values is not None:
        sums = values * parts.moments(kernels)
        sums = sums if basis == "moment" else to_nodal(kernels, sums)
        if smooth is not None and smooth.all():
            return sums
    rule = parts.volume
    found = kernels.integrate(basis, rule.offsets, rule.points, rule.weights * function(rule.axes))
    if values is not None:
        found[smooth] = sums[smooth]
    return found


def to_nodal(kernels: Kernels, moments: Array) -> Array:
    return apply_tensor(moments, [kernels.to_points.T] * kernels.dim)


def _on_cells(
    parts: Parts, kernels: Kernels, function: Function
) -> tuple[Array | None, Array | None]:
    """The values at the moment points, some of which are outside, and where they are smooth."""
    points, grid, cells = kernels.moment_points, parts.grid, parts.cells
    try:
        values = function(lattice_axes(grid, cells, 1.0, points))
    except (ValueError, TypeError):  # it need not be defined there
        return None, None
    values = values.reshape(len(parts.cells), kernels.moments)
    highest = np.linalg.inv(np.polynomial.legendre.legvander(2 * points - 1, len(points) - 1))[-1:]
    tails = [abs(apply_along(values, highest, len(points) ** a)) for a in range(kernels.dim)]
    sizes = abs(values).max(axis=1)
    limit = (2e-2 if kernels.degree == 1 else 2e-3) * np.maximum(sizes, np.median(np.r_[sizes, 0]))
    return values, np.hstack(tails).max(axis=1) <= limit
