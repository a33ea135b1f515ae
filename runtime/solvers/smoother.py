"""Chebyshev smoothing over Jacobi, with exact solves near the boundary."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array, chunks
from ..product import assembly
from ..product.entries import CellEntries
from ..product.matrixfree import MatrixFree, combine
from .blocks import BlockSolves
from .failures import indefinite
from .strips import StripSolves

# Lanczos estimates from below, and too low a bound makes the cycle indefinite. If a solve finds
# that, the estimate is made again with many steps.
_FEW_STEPS, _MANY_STEPS = 6, 40
_EIGENVALUE_MARGIN = 1.2


class Smoother:
    """Jacobi fails on cut cells, so it acts only elsewhere. Their own solves are added to it."""

    def __init__(
        self,
        operator: MatrixFree,
        steps: int,
        strips: bool,
        singular: bool,
        show: Callable[[str], None],
    ) -> None:
        self._operator, self._steps, team = operator, steps, operator.team
        self._loops, entries = operator.form.kernels.loops, CellEntries(operator, sides=True)
        diagonal = assembly.diagonal(operator, entries)
        with team.together():
            if not (diagonal > 0).all():
                raise indefinite(operator.unknowns.point_of(int(diagonal.argmin())))
        self._unit = max(team.allgather(float(diagonal.max(initial=0.0))))
        self._exact = (
            StripSolves(operator, singular)
            if strips
            else BlockSolves(entries, diagonal, self._unit, show)
        )
        self._jacobi = np.zeros(operator.size, np.float32)
        np.divide(
            self._unit, diagonal, self._jacobi, where=~self._exact.covered, casting="same_kind"
        )
        self._residual, self._other = np.empty(operator.size), np.empty(operator.size)
        self._tune(diagonal, _FEW_STEPS)

    def retune(self) -> None:
        self._tune(assembly.diagonal(self._operator), _MANY_STEPS)

    def _tune(self, diagonal: Array, lanczos_steps: int) -> None:
        largest = _EIGENVALUE_MARGIN * self._largest_eigenvalue(diagonal, lanczos_steps)
        self._weights = _chebyshev(largest / (3 * self._steps**2), largest, self._steps)

    def before(self, x: Array, b: Array) -> tuple[Array, Array]:
        """Smooth from zero. Returns the result and its residual, which last until `after`."""
        current, other = self._other, x  # they swap an odd number of times, to end in x
        self._precondition(current, b, self._weights[0][0])
        for step, (weight, momentum) in enumerate(self._weights[1:]):
            self._step(current, other, b, weight, momentum, from_zero=step == 0)
            current, other = other, current
        self._operator.residual(self._residual, b, current)
        return current, self._residual

    def after(self, x: Array, b: Array) -> None:
        """Go on from the result of `before`, by its adjoint, which makes the cycle symmetric."""
        current, other = (self._other, x) if self._steps % 2 else (x, self._other)
        for weight, momentum in self._weights:
            self._step(current, other, b, weight, momentum, from_zero=False)
            current, other = other, current

    def _step(
        self, x: Array, other: Array, b: Array, weight: float, momentum: float, from_zero: bool
    ) -> None:
        """`other` has the iterate before x, unless that was zero, and gets the one after it."""
        r, scaled, back = self._residual, weight / self._unit, 0.0 if from_zero else -momentum
        self._operator.apply(r, x)
        self._loops.call(
            "jacobi_step", len(r), b, r, scaled, self._jacobi, 1 + momentum, x, back, other
        )
        self._exact.add(other, r, weight)

    def _precondition(self, z: Array, r: Array, weight: float = 1.0) -> None:
        scaled = weight / self._unit
        self._loops.call("jacobi_step", len(r), r, None, scaled, self._jacobi, 0.0, None, 0.0, z)
        self._exact.add(z, r, weight)

    def _largest_eigenvalue(self, diagonal: Array, steps: int) -> float:
        """Of the preconditioned operator, from the Lanczos coefficients of a few CG steps."""
        operator, r, p, z = self._operator, self._residual, self._other, diagonal
        _fill_with_noise(operator, r, diagonal)
        self._precondition(p, r)
        first = product = operator.dot(r, p)
        middle, beside, carried = list[float](), list[float](), 0.0
        while len(middle) < steps and product > 1e-24 * first:
            operator.apply(z, p)
            energy = operator.dot(p, z)
            if not energy > -1e-6 * product:
                raise indefinite()
            if energy < 1e-6 * product:  # only a loose piece's constant is left
                break
            combine(-product / energy, z, 1.0, r)
            self._precondition(z, r)
            inverse_step, ratio = energy / product, operator.dot(r, z) / product
            middle.append(inverse_step + carried)
            beside.append(inverse_step * abs(ratio) ** 0.5)
            product, carried = product * ratio, inverse_step * ratio
            combine(1.0, z, ratio, p)
        lanczos = np.diag(middle) + np.diag(beside[:-1], -1) if middle else np.ones((1, 1))
        return max(float(np.linalg.eigvalsh(lanczos)[-1]), 1.0)


def _chebyshev(smallest: float, largest: float, steps: int) -> list[tuple[float, float]]:
    """Each step's weight of the preconditioned residual, and of the step before."""
    centre, radius = (largest + smallest) / 2, (largest - smallest) / 2
    weights, rho = [(1 / centre, 0.0)], radius / centre
    while len(weights) < steps:
        rho, previous = 1 / (2 * centre / radius - rho), rho
        weights.append((2 * rho / radius, rho * previous))
    return weights


def _fill_with_noise(operator: MatrixFree, r: Array, diagonal: Array) -> None:
    """The same on any partition, and of like size to the preconditioner wherever it is.

    It overwrites `diagonal`.
    """
    unknowns, mesh = operator.unknowns, operator.mesh
    for c, some in enumerate(r.reshape(unknowns.components, -1)):
        for part in chunks(len(some)):
            bits = (unknowns.owned.keys(part) + c) * np.int64(0x2545F4914F6CDD1D)
            some[part] = ((bits ^ bits >> 29) * np.int64(0x61C8864680B583EB)) * 2.0**-63
    r *= np.sqrt(diagonal, out=diagonal)
    # A piece within one cell is solved exactly, and would drown the rest if it is loose.
    keys = mesh.cut.keys()
    keys, marks, reach = keys[mesh.isolated(keys)], np.zeros(operator.size), unknowns.reach
    with reach.adding_to(marks) as local:
        local[unknowns.by_component(reach, unknowns.indices(reach.nodes, keys))] = 1
    r[marks > 0] = 0
