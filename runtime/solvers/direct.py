"""An exact solve on the nodes of some cells, by a sparse factorisation on rank 0."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..base.arrays import Array
from ..base.intervals import EMPTY, Intervals
from ..product.assembly import local_matrix
from ..product.matrixfree import MatrixFree
from .failures import indefinite

# Added to the unit diagonal, so that rounding cannot make a definite matrix look indefinite.
SHIFT = 1e-14


class DirectSolve:
    """`cells` must hold every cell of interest that touches one of this rank's."""

    def __init__(self, operator: MatrixFree, cells: Intervals) -> None:
        unknowns, mesh, team = operator.unknowns, operator.mesh, operator.team
        with team.together():
            interior = mesh.interior & mesh.lattice.spread(cells, (-1, 0, 1))
            nodes = unknowns.nodes_of(interior | mesh.cut | mesh.cells_at(mesh.faces))
            chosen = nodes & unknowns.nodes_of(cells)
            positions = nodes.position(chosen.keys())
            matrix = local_matrix(operator, nodes, interior)[positions][:, positions]
        parts = team.alltoall([(chosen, matrix)] + [None] * (team.size - 1))
        nodes = Intervals.union(part[0] for part in parts) if team.rank == 0 else EMPTY
        self._halo, self._factor = unknowns.halo(nodes), None
        with team.together():
            if nodes.size:
                matrix = _joined(nodes, parts) if team.size > 1 else matrix
                self._scale, self._factor, failed = _factorise(matrix)
                if failed is not None:
                    raise indefinite(unknowns.coordinates(nodes.keys()[failed]))

    def add(self, x: Array, r: Array) -> None:
        """x += A⁻¹ r on those nodes."""
        values = self._halo.fetch(r)
        with self._halo.adding_to(x) as results:
            if self._factor is not None:
                results += self._scale * self._factor.solve(self._scale * values)


def _joined(nodes: Intervals, parts: list[tuple[Intervals, Any]]) -> Any:
    entries = []
    for some, matrix in parts:
        positions, matrix = nodes.position(some.keys()).astype(np.int32), matrix.tocoo()
        entries.append((matrix.data, positions[matrix.row], positions[matrix.col]))
    values, rows, columns = (np.concatenate(column) for column in zip(*entries, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), (nodes.size, nodes.size))


def _factorise(matrix: Any) -> tuple[Array, Any, int | None]:
    """The scaling, the factors, and an unknown whose pivot is not positive, if there is one."""
    diagonal = matrix.diagonal()
    if not diagonal.min() > 0:
        return diagonal, None, int(diagonal.argmin())
    scale = diagonal**-0.5
    matrix.data *= scale[matrix.indices] * np.repeat(scale, np.diff(matrix.indptr))
    matrix.setdiag(1 + SHIFT)
    try:
        # With no pivoting this is LDLᵀ, whose pivots have the signs of the eigenvalues.
        factor = splu(matrix.T, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot is exactly zero
        return scale, None, int(diagonal.argmin())
    pivots = factor.U.diagonal()[factor.perm_c]
    return scale, factor, None if pivots.min() > 0 else int(pivots.argmin())
