"""What every operator offers its user: products, the diagonal, and SciPy's protocol."""

from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from ..product import assembly
from ..product.matrixfree import MatrixFree
from .algebra import Algebra


class SymmetricOperator(Algebra):
    """A matrix-free symmetric matrix on the owned unknowns."""

    def __init__(self, operator: MatrixFree) -> None:
        self._operator = operator

    @property
    def shape(self) -> tuple[int, int]:
        """Of this rank's vectors."""
        return self._operator.size, self._operator.size

    @property
    def nbytes(self) -> int:
        """The memory that the operator holds on this rank."""
        return self._operator.nbytes

    def vmult(self, w: Array, u: Any) -> None:
        """w = A u. It allocates no vector, unless u needs converting or overlaps w."""
        operator = self._operator
        try:
            w, u = checks.destination(w, "w", operator.size), checks.vector(u, "u", operator.size)
        except (TypeError, ValueError):
            if operator.team.size > 1:  # the neighbours are waiting: send them NaN, not silence
                operator.apply(np.empty(operator.size), np.full(operator.size, np.nan))
            raise
        operator.apply(w, u.copy() if np.may_share_memory(w, u) else u)

    def dot(self, u: Any, v: Any = None) -> Any:
        """The Euclidean inner product of two vectors, over all ranks. Of one, A u, as in SciPy."""
        if v is None:
            return self * u
        with self._operator.team.together():
            u, v = self._vector(u, "u"), self._vector(v, "v")
        return self._operator.dot(u, v)

    def diagonal(self) -> Array:
        self._operator.team.require_open()
        return assembly.diagonal(self._operator)

    def to_scipy(self) -> Any:
        """The assembled CSR matrix. Under MPI: the owned rows, with columns rank after rank."""
        return assembly.to_scipy(self._operator)

    def _vector(self, u: Any, name: str) -> Array:
        return checks.vector(u, name, self._operator.size)
