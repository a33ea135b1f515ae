"""`solve`: the checks around conjugate gradients."""

from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..base.errors import warn
from ..product.matrixfree import MatrixFree
from ..solvers.cg import Result, conjugate_gradients
from .domain_operator import DomainOperator


def solve(
    A: DomainOperator, b: Any, rtol: float = 1e-8, *, x0: Any = None, maxiter: int = 2000
) -> Result:
    """Solve A u = b until ‖b - A u‖ ≤ rtol ‖b‖, by CG with A's multigrid cycle.

    A system with no solution, or an indefinite one, raises SolverError. If the tolerance is not
    reached, there is a GhostcutWarning and `converged` is False.
    """
    if not isinstance(A, DomainOperator):
        raise TypeError(f"A must be a Diffusion, Elasticity or CutOperator, not {type(A).__name__}")
    operator = A._operator
    with A.team.together():
        rtol, maxiter = checks.positive(rtol, "rtol"), checks.integer(maxiter, "maxiter", least=0)
        b = _finite_vector(b, "b", operator)
        u = np.zeros(operator.size) if x0 is None else _finite_vector(x0, "x0", operator).copy()
    A.team.require_same({"rtol": rtol, "maxiter": maxiter})
    A._require_balance(b)
    result = conjugate_gradients(operator, A.preconditioner(), A._null_space, b, u, rtol, maxiter)
    if not result.converged:
        warn(result.message)
    return result


def _finite_vector(value: Any, name: str, operator: MatrixFree) -> Array:
    vector = checks.vector(value, name, operator.size)
    if not np.isfinite(vector).all():
        point = operator.unknowns.point_of(int(np.isfinite(vector).argmin()))
        raise ValueError(f"{name} is NaN or infinite at {checks.show(point)}: it must be finite")
    return vector
