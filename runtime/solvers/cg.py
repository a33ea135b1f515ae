"""Preconditioned conjugate gradients, which checks its own answer."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.errors import GhostcutWarning
from ..base.progress import Progress
from ..problems.cut_operator import CutOperator, require_operator
from ..product.matrixfree import MatrixFree, combine
from .failures import indefinite

_PATIENCE = 200  # iterations with no new lowest residual, before we call it stagnation


@dataclass(frozen=True)
class Result:
    """`residuals` are ‖b - A u‖ before each iteration and, recomputed, after the last."""

    u: Array = field(repr=False)
    iterations: int
    converged: bool
    residuals: list[float] = field(repr=False)
    message: str


def solve(
    A: CutOperator, b: Any, rtol: float = 1e-8, *, x0: Any = None, maxiter: int = 2000
) -> Result:
    """Solve A u = b until ‖b - A u‖ ≤ rtol ‖b‖, by CG with A's multigrid cycle.

    A singular or indefinite system raises SolverError. If the tolerance is not reached, there is
    a GhostcutWarning and `converged` is False.
    """
    operator = require_operator(A)._operator
    with operator.team.together():
        rtol, maxiter = checks.positive(rtol, "rtol"), checks.integer(maxiter, "maxiter", least=0)
        b = _finite_vector(b, "b", operator)
        u = np.zeros(operator.size) if x0 is None else _finite_vector(x0, "x0", operator).copy()
    operator.team.require_same({"rtol": rtol, "maxiter": maxiter})
    cycle = A.preconditioner().cycle
    largest = max(operator.team.allgather(max(b.max(initial=0.0), -b.min(initial=0.0))))
    if largest == 0:
        return Result(np.zeros(operator.size), 0, True, [0.0], "the right-hand side is zero")
    # Inner products square the data, so bring extreme values near 1, exactly.
    scale = 1.0 if 1e-50 < largest < 1e50 else math.ldexp(0.5, math.frexp(largest)[1])
    if scale != 1:
        b, u = b / scale, u / scale
    norm = math.sqrt(operator.dot(b, b))
    with Progress("ghostcut solve", operator.team.rank) as progress:
        residuals = _iterate(operator, cycle, b, u, rtol * norm, maxiter, progress)
    iterations, reached = len(residuals) - 1, residuals[-1] / norm
    message = f"converged in {iterations} iterations to a relative residual of {reached:.2g}"
    if not reached <= rtol:
        cause = "maxiter was reached" if iterations == maxiter else "the residual stagnated"
        remedy = "raise maxiter" if iterations == maxiter else "raise rtol, or check A.report()"
        message = (
            f"not converged: {cause} after {iterations} iterations, at a relative residual of "
            f"{reached:.2g} with rtol={rtol:g}; {remedy}"
        )
        warnings.warn(message, GhostcutWarning, stacklevel=2)
    u *= scale
    return Result(u, iterations, reached <= rtol, [scale * r for r in residuals], message)


def _finite_vector(value: Any, name: str, operator: MatrixFree) -> Array:
    vector = checks.vector(value, name, operator.size)
    if not np.isfinite(vector).all():
        point = operator.unknowns.point_of(int(np.isfinite(vector).argmin()))
        raise ValueError(f"{name} is NaN or infinite at {checks.show(point)}: it must be finite")
    return vector


def _iterate(
    operator: MatrixFree,
    cycle: Callable[[Array, Array], None],
    b: Array,
    u: Array,
    target: float,
    maxiter: int,
    progress: Progress,
) -> list[float]:
    """CG's own residual drifts from the true one, so restart from that for as long as it helps."""
    r, z, p = (np.zeros(operator.size) for _ in range(3))
    residuals, previous = [math.inf], math.inf
    while True:
        operator.residual(r, b, u)
        start = residuals[-1] = math.sqrt(operator.dot(r, r))
        if start <= target or len(residuals) > maxiter or not start < previous / 2:
            return residuals
        previous, product, best = start, math.inf, len(residuals) - 1
        goal = max(target if len(residuals) == 1 else target / 2, 1e-15 * start)
        while residuals[-1] > goal and len(residuals) <= min(maxiter, best + _PATIENCE):
            cycle(z, r)
            product, old_product = operator.dot(r, z), product
            combine(1.0, z, product / old_product, p)
            operator.apply(z, p)
            energy = operator.dot(p, z)
            if not (product > 0 and energy > 0):
                raise indefinite()
            combine(product / energy, p, 1.0, u)
            combine(-product / energy, z, 1.0, r)
            residuals.append(math.sqrt(operator.dot(r, r)))
            best = len(residuals) - 1 if residuals[-1] < residuals[best] else best
            progress.show(
                f"iteration {len(residuals) - 1}, residual {residuals[-1]:.1e} of {target:.1e}"
            )
