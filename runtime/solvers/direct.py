"""Sparse factorisations, and the exact solve of the coarsest level on rank 0."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Array
from ..base.intervals import EMPTY
from ..product.assembly import local_matrix
from ..product.matrixfree import MatrixFree
from .failures import indefinite

# Added to the unit diagonal, so that rounding cannot make a definite matrix look indefinite,
SHIFT = 1e-14
SINGULAR_SHIFT = 1e-10  # nor one with a loose piece


class Factors:
    """Of a symmetric matrix, which it overwrites. `failed` is an unknown with no positive pivot."""

    def __init__(self, matrix: Any, shift: float) -> None:
        diagonal = matrix.diagonal()
        self.failed: int | None = int(diagonal.argmin())
        if not diagonal.min() > 0:
            return
        self._scale = scale = diagonal**-0.5
        matrix.data *= scale[matrix.indices] * np.repeat(scale, np.diff(matrix.indptr))
        matrix.setdiag(1 + shift)
        try:
            # With no pivoting this is LDLᵀ, whose pivots have the signs of the eigenvalues.
            self._lu = splu(matrix.T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except (RuntimeError, MemoryError, SystemError) as error:
            if "singular" in str(error):  # a pivot is exactly zero
                return
            raise MemoryError(
                f"out of memory in the preconditioner, while factorising {len(scale):,} unknowns: "
                "use fewer cells, a lower degree, or more machines"
            ) from error
        pivots = self._lu.U.diagonal()[self._lu.perm_c]
        self.failed = None if pivots.min() > 0 else int(pivots.argmin())

    def solve(self, r: Array) -> Array:
        return self._scale * self._lu.solve(self._scale * r)


class DirectSolve:
    def __init__(self, operator: MatrixFree, singular: bool) -> None:
        unknowns, mesh, team = operator.unknowns, operator.mesh, operator.team
        owned, reach = team.allgather(unknowns.owned), unknowns.reach
        self._halo = unknowns.halo(EMPTY.union(owned) if team.rank == 0 else EMPTY)
        with team.together():
            matrix = local_matrix(operator, mesh.interior).tocoo()
            keys = reach.nodes.keys()
        entries = matrix.data, keys[matrix.row], keys[matrix.col]
        parts, nodes = team.alltoall([entries] + [None] * (team.size - 1)), self._halo.nodes
        self._factors = None
        with team.together():
            if nodes.size:
                values, *ends = (np.concatenate(column) for column in zip(*parts, strict=True))
                matrix = sparse.csr_matrix((values, tuple(map(nodes.position, ends))))
                self._factors = Factors(matrix, SINGULAR_SHIFT if singular else SHIFT)
                if self._factors.failed is not None:
                    node = self._factors.failed % (nodes.size // unknowns.components)
                    raise indefinite(unknowns.coordinates(nodes.keys()[node]))

    def solve(self, x: Array, b: Array) -> None:
        values = self._halo.fetch(b)
        x.fill(0.0)
        with self._halo.adding_to(x) as results:
            if self._factors:
                results += self._factors.solve(values)
