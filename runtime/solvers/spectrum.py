"""The largest eigenvalue of a preconditioned operator, by a few steps of Lanczos."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..product.matrixfree import MatrixFree, combine
from .failures import indefinite

# For a definite operator, a sum of local solves stays below the number of neighbours that one has.
_BEYOND_DEFINITE = 1e4


def largest_eigenvalue(
    operator: MatrixFree,
    precondition: Callable[[Array, Array], None],
    diagonal: Array,
    steps: int,
    work: tuple[Array, Array],
) -> float:
    """From below, but at least 1. It overwrites the operator's `diagonal`."""
    (r, p), z = work, diagonal
    _fill_with_noise(operator, r, diagonal)
    precondition(p, r)
    first = product = operator.dot(r, p)
    middle, beside, carried = list[float](), list[float](), 0.0
    while product > 1e-24 * first:
        operator.apply(z, p)
        energy = operator.dot(p, z)
        if not energy > -1e-6 * product:
            raise indefinite()
        if energy < 1e-6 * product:  # only a loose piece's constant is left
            break
        inverse_step = energy / product
        middle.append(inverse_step + carried)
        if len(middle) == steps:
            break
        combine(-product / energy, z, 1.0, r)
        precondition(z, r)
        ratio = operator.dot(r, z) / product
        beside.append(inverse_step * abs(ratio) ** 0.5)
        product, carried = product * ratio, inverse_step * ratio
        combine(1.0, z, ratio, p)
    if not middle:
        return 1.0
    lanczos = np.diag(middle) + np.diag(beside[: len(middle) - 1], -1)
    largest = float(np.linalg.eigvalsh(lanczos)[-1])
    if largest > _BEYOND_DEFINITE:
        raise indefinite(_peak(operator, p))
    return max(largest, 1.0)


def _peak(operator: MatrixFree, v: Array) -> Array:
    """The point at which |v| is largest, on any rank."""
    own = [(abs(v).max(), operator.unknowns.point_of(int(abs(v).argmax())))] if len(v) else []
    peaks = [peak for some in operator.team.allgather(own) for peak in some]
    return max(peaks, key=lambda peak: peak[0])[1]


def _fill_with_noise(operator: MatrixFree, r: Array, diagonal: Array) -> None:
    """The same on any partition, and of like size to the preconditioner wherever it is."""
    unknowns, mesh, owned = operator.unknowns, operator.mesh, operator.unknowns.owned
    for c in range(unknowns.components):
        runs, part = (
            (len(owned.starts), owned.starts + c, owned.offsets),
            slice(c * owned.size, None),
        )
        unknowns.kernels.loops.call("fill_with_noise", *runs, diagonal[part], r[part])
    # A piece within one cell is solved exactly, and would drown the rest if it is loose.
    keys = mesh.cut.keys()
    keys = keys[mesh.isolated(keys)]
    if operator.team.sum(len(keys)):
        reach = unknowns.reach
        with reach.adding_to(marks := np.zeros(operator.size)) as local:
            local[unknowns.by_component(reach, unknowns.indices(reach.nodes, keys))] = 1
        r[marks > 0] = 0
