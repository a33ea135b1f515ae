"""A matrix-free V-cycle on the generated kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ..base import checks
from ..base.arrays import Array
from ..base.progress import Progress
from ..problems.discretise import Discretisation
from ..product.matrixfree import MatrixFree
from .coarsening import coarsen, coarsening_factors
from .direct import DirectSolve
from .failures import require_anchored
from .smoother import Smoother
from .transfer import Transfer

# Levels with at most this many unknowns are factorised, by dimension.
_DIRECT_UNKNOWNS = {2: 10_000, 3: 2_000}


@dataclass(frozen=True)
class _Level:
    smoother: Smoother
    transfer: Transfer
    coarse_b: Array
    coarse_x: Array


class Multigrid(LinearOperator):
    """An approximate inverse that is symmetric and positive definite."""

    def __init__(self, operator: MatrixFree, progress: Progress) -> None:
        super().__init__(np.dtype(np.float64), (operator.size, operator.size))
        self._team, self._levels = operator.team, list[_Level]()
        while operator.unknowns.total > _DIRECT_UNKNOWNS[operator.mesh.grid.dim]:
            progress.show(f"level {len(self._levels)}, {operator.unknowns.total:,} unknowns")
            factors = coarsening_factors(operator.mesh.grid)
            coarse = coarsen(operator, factors)
            transfer = Transfer(operator.unknowns, coarse.unknowns, factors)
            vectors = np.zeros(coarse.size), np.zeros(coarse.size)
            self._levels.append(
                _Level(Smoother(operator, len(self._levels), progress), transfer, *vectors)
            )
            operator = coarse
        self._coarsest = DirectSolve(operator, operator.mesh.near_active)

    def cycle(self, x: Array, b: Array, depth: int = 0) -> None:
        """x ≈ A⁻¹ b, for separate contiguous vectors."""
        if depth == len(self._levels):
            x.fill(0.0)
            self._coarsest.add(x, b)
            return
        level = self._levels[depth]
        level.transfer.restrict(level.coarse_b, level.smoother.before(x, b))
        self.cycle(level.coarse_x, level.coarse_b, depth + 1)
        level.transfer.prolong_add(x, level.coarse_x)
        level.smoother.after(x, b)

    def _matvec(self, b: Any) -> Array:
        self._team.require_open()
        x = np.empty(self.shape[0])
        self.cycle(x, checks.vector(np.ravel(b), "the residual", len(x)))
        return x

    def _adjoint(self) -> "Multigrid":
        return self


def build_multigrid(problem: Discretisation) -> Multigrid:
    require_anchored(problem)
    with Progress("ghostcut multigrid set-up", problem.operator.team.rank) as progress:
        return Multigrid(problem.operator, progress)
