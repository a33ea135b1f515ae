"""Chebyshev smoothing over Jacobi, with exact solves near the boundary."""

from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..product import assembly
from ..product.entries import CellEntries
from ..product.matrixfree import MatrixFree
from .blocks import BlockSolves
from .direct import SparseSolves
from .failures import indefinite
from .spectrum import largest_eigenvalue
from .strips import StripSolves

# Lanczos estimates from below, and too low a bound makes the cycle indefinite. If a solve finds
# that, the estimate is made again with many steps.
_FEW_STEPS, _MANY_STEPS = 6, 40
_EIGENVALUE_MARGIN = 1.2
_PATCHES_REACH = 1.6  # their largest eigenvalue, once weighted: beyond 2 they would diverge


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
        self._patches: tuple[SparseSolves, float] | None = None
        self._tune(diagonal, _FEW_STEPS)

    def retune(self) -> None:
        self._tune(assembly.diagonal(self._operator), _MANY_STEPS)
        if self._patches:
            self.add_patches(self._patches[0], _MANY_STEPS)

    def add_patches(self, patches: SparseSolves, lanczos_steps: int = 2 * _FEW_STEPS) -> None:
        """They act once, between the Chebyshev steps and the coarse level."""

        def solve(z: Array, r: Array) -> None:
            z.fill(0.0)
            patches.add(z, r)

        operator, work = self._operator, (self._residual, self._other)
        largest = largest_eigenvalue(
            operator, solve, assembly.diagonal(operator), lanczos_steps, work
        )
        self._patches = patches, min(_PATCHES_REACH / largest, 1.0)

    def _tune(self, diagonal: Array, lanczos_steps: int) -> None:
        work = self._residual, self._other
        largest = _EIGENVALUE_MARGIN * largest_eigenvalue(
            self._operator, self._precondition, diagonal, lanczos_steps, work
        )
        self._weights = _chebyshev(largest / (3 * self._steps**2), largest, self._steps)

    def before(self, x: Array, b: Array) -> tuple[Array, Array]:
        """Smooth from zero. Returns the result and its residual, which last until `after`."""
        current, other = self._other, x  # they swap an odd number of times, to end in x
        self._precondition(current, b, self._weights[0][0])
        for step, (weight, momentum) in enumerate(self._weights[1:]):
            self._step(current, other, b, weight, momentum, from_zero=step == 0)
            current, other = other, current
        self._solve_patches(current, b)
        self._operator.residual(self._residual, b, current)
        return current, self._residual

    def after(self, x: Array, b: Array) -> None:
        """Go on from the result of `before`, by its adjoint, which makes the cycle symmetric."""
        current, other = (self._other, x) if self._steps % 2 else (x, self._other)
        self._solve_patches(current, b)
        for weight, momentum in self._weights:
            self._step(current, other, b, weight, momentum, from_zero=False)
            current, other = other, current

    def _solve_patches(self, x: Array, b: Array) -> None:
        if self._patches:
            patches, weight = self._patches
            self._operator.residual(self._residual, b, x)
            patches.add(x, self._residual, weight)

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


def _chebyshev(smallest: float, largest: float, steps: int) -> list[tuple[float, float]]:
    """Each step's weight of the preconditioned residual, and of the step before."""
    centre, radius = (largest + smallest) / 2, (largest - smallest) / 2
    weights, rho = [(1 / centre, 0.0)], radius / centre
    while len(weights) < steps:
        rho, previous = 1 / (2 * centre / radius - rho), rho
        weights.append((2 * rho / radius, rho * previous))
    return weights
