"""Conjugate gradients for when only the least energy is wanted, which is found long before u."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import Array
from ..base.errors import SolverError
from ..base.progress import Progress
from ..product.matrixfree import MatrixFree
from .cg import Cycle, cg_steps
from .nullspace import NullSpace

_WINDOW = 2  # what the energy falls by in this many steps estimates its error before them
_MOST_STEPS = 2000
_ROUNDING = 1e-14


def least_energy(
    operator: MatrixFree,
    preconditioner: Cycle,
    null_space: NullSpace | None,
    b: Array,
    constant: float,
    u: Array,
    rtol: float,
) -> tuple[float, int]:
    """The positive minimum of constant - 2 b·u + u·A u, and the steps taken. Improves `u`."""

    def cycle(z: Array, r: Array) -> None:
        if null_space:  # rounding unbalances it
            null_space.balance(r)
        preconditioner.cycle(z, r)

    try:
        return _descend(operator, cycle, b, constant, u, rtol)
    except SolverError:  # the cycle may be indefinite
        preconditioner.retune()
        return _descend(operator, cycle, b, constant, u, rtol)


def _descend(
    operator: MatrixFree,
    cycle: Callable[[Array, Array], None],
    b: Array,
    constant: float,
    u: Array,
    rtol: float,
) -> tuple[float, int]:
    r, noise = np.empty(operator.size), _ROUNDING * math.sqrt(operator.dot(b, b))
    operator.residual(r, b, u)
    residual, energies = math.sqrt(operator.dot(r, r)), list[float]()
    steps = cg_steps(operator, cycle, u, r)
    with Progress("ghostcut solve", operator.team.rank) as progress:
        for count in range(_MOST_STEPS):
            energies.append(energy := constant - operator.dot(b + r, u))
            fall = energies[-1 - _WINDOW] - energy if count >= _WINDOW else math.inf
            if residual <= noise or fall <= rtol * abs(energy):
                return max(energy, 0.0), count
            progress.show(f"iteration {count}, energy {energy:.7g}")
            residual = next(steps)
    raise SolverError(f"the energy still falls after {_MOST_STEPS} iterations: raise rtol")
