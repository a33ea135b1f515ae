"""Preconditioned conjugate gradients, which checks its own answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import SolverError
from ..base.progress import Progress
from ..product.matrixfree import MatrixFree, combine
from .failures import indefinite
from .nullspace import NullSpace

_STEPS_AFTER_START = 2
_STEPS_TO_JUDGE = 8  # the rate of convergence, at the least: early on it wavers
_PATIENCE = 200  # iterations with no new lowest residual, before we call it stagnation


@dataclass(frozen=True)
class Result:
    """`residuals` are ‖b - A u‖ before each iteration and, recomputed, after the last."""

    u: Array = field(repr=False)
    iterations: int
    converged: bool
    residuals: list[float] = field(repr=False)
    message: str


class Cycle(Protocol):
    is_reinforced: bool
    patience: float  # it should be reinforced if more iterations than this remain

    def cycle(self, x: Array, b: Array) -> None:
        """x ≈ A⁻¹ b."""

    def retune(self) -> None:
        """Take more care that the cycle is definite."""

    def reinforce(self) -> None:
        """Become stronger and dearer for good, if there is a way to."""

    def start(self, x: Array, b: Array) -> bool:
        """Add a first guess at A⁻¹ b to x, if there is a way to."""


def conjugate_gradients(
    operator: MatrixFree,
    preconditioner: Cycle,
    null_space: NullSpace | None,
    b: Array,
    u: Array,
    rtol: float,
    maxiter: int,
) -> Result:
    """From `u`, which it overwrites."""
    largest = max(operator.team.allgather(max(b.max(initial=0.0), -b.min(initial=0.0))))
    if largest == 0:
        return Result(np.zeros(operator.size), 0, True, [0.0], "the right-hand side is zero")
    # Inner products square the data, so bring extreme values near 1, exactly.
    scale = 1.0 if 1e-50 < largest < 1e50 else math.ldexp(0.5, math.frexp(largest)[1])
    if scale != 1:
        b, u = b / scale, u / scale
    norm = math.sqrt(operator.dot(b, b))
    if null_space:
        null_space.balance(b := b.copy())
        null_space.centre(u)
    with Progress("ghostcut solve", operator.team.rank) as progress:
        arguments = operator, preconditioner, null_space, b, u, rtol * norm, maxiter, progress
        try:
            residuals = _iterate(*arguments)
        except SolverError:  # the cycle may be what is indefinite
            preconditioner.retune()
            residuals = _iterate(*arguments)
    iterations, reached = len(residuals) - 1, residuals[-1] / norm
    message = f"converged in {iterations} iterations to a relative residual of {reached:.2g}"
    if not reached <= rtol:
        cause = "maxiter was reached" if iterations == maxiter else "the residual stagnated"
        remedy = "raise maxiter" if iterations == maxiter else "raise rtol, or check A.report()"
        message = (
            f"not converged: {cause} after {iterations} iterations, at a relative residual of "
            f"{reached:.2g} with rtol={rtol:g}; {remedy}"
        )
    if scale != 1:
        u *= scale
    return Result(u, iterations, reached <= rtol, [scale * r for r in residuals], message)


def _iterate(
    operator: MatrixFree,
    preconditioner: Cycle,
    null_space: NullSpace | None,
    b: Array,
    u: Array,
    target: float,
    maxiter: int,
    progress: Progress,
) -> list[float]:
    """CG's own residual drifts from the true one, so restart from that for as long as it helps."""

    def cycle(z: Array, r: Array) -> None:
        if null_space:  # rounding unbalances it
            null_space.balance(r)
        preconditioner.cycle(z, r)

    r, residuals, previous = np.empty(operator.size), [math.inf], math.inf
    is_coarse = False
    while True:
        operator.residual(r, b, u)
        start = residuals[-1] = math.sqrt(operator.dot(r, r))
        # A coarse solution can meet the tolerance with a smooth error, which is cheap to remove.
        owed = is_coarse and start > 0
        if (start <= target and not owed) or len(residuals) > maxiter or not start < previous / 2:
            return residuals
        if len(residuals) == 1 and (is_coarse := preconditioner.start(u, r)):
            residuals.append(math.inf)
            continue
        fewest = len(residuals) + _STEPS_AFTER_START * owed
        goal = max(target if previous == math.inf else target / 2, 1e-15 * start)
        previous, best, is_coarse = start, len(residuals) - 1, False
        was_reinforced = preconditioner.is_reinforced
        for residual in cg_steps(operator, cycle, u, r):
            residuals.append(residual)
            best = len(residuals) - 1 if residual < residuals[best] else best
            progress.show(
                f"iteration {len(residuals) - 1}, residual {residual:.1e} of {target:.1e}"
            )
            enough = residual <= goal and (len(residuals) >= fewest or residual <= 1e-6 * start)
            if enough or len(residuals) > min(maxiter, best + _PATIENCE):
                break
            if _is_slow(residuals, goal, preconditioner.patience):
                preconditioner.reinforce()
            if preconditioner.is_reinforced != was_reinforced:  # maybe by another thread
                previous = math.inf
                break


def _is_slow(residuals: list[float], goal: float, patience: float) -> bool:
    """Whether more iterations than that remain, at the rate of the later half of those so far."""
    if len(residuals) <= max(_STEPS_TO_JUDGE, patience / 4):
        return False
    half, now = len(residuals) // 2, min(residuals)
    if now < 10 * goal:  # a short plateau is likelier than a long way
        return False
    return now * (now / min(residuals[:-half])) ** (patience / half) > goal


def cg_steps(
    operator: MatrixFree, cycle: Callable[[Array, Array], None], u: Array, r: Array
) -> Iterator[float]:
    """Improves u and its residual r for as long as it is asked to, and yields ‖r‖."""
    z, p, product = np.empty(operator.size), np.zeros(operator.size), math.inf
    while True:
        cycle(z, r)
        product, old_product = operator.dot(r, z), product
        combine(1.0, z, product / old_product, p)
        operator.apply(z, p)
        energy = operator.dot(p, z)
        if not (product > 0 and energy > 0):
            raise indefinite()
        squared = operator.form.kernels.loops.call("cg_step", len(r), product / energy, p, z, u, r)
        yield math.sqrt(operator.team.sum(squared))
