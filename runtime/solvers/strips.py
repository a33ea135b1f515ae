"""Exact solves on stretches of the boundary: the smoother there for the paper's penalty in 2D.

That penalty ties cells too tightly for one-cell blocks. The strip of the cut cells and their
neighbours is thin, so each rank factorises its own, in overlapping tiles of bounded size.
"""

import numpy as np
from scipy import sparse

from ..base.arrays import Array, groups
from ..base.intervals import Intervals
from ..product.assembly import local_matrix
from ..product.matrixfree import MatrixFree
from .direct import SHIFT, Factors
from .failures import indefinite

_MOST_UNKNOWNS = 40_000  # of a tile
_OVERLAP = 2  # cells


class StripSolves:
    def __init__(self, operator: MatrixFree) -> None:
        mesh, unknowns, team = operator.mesh, operator.unknowns, operator.team
        lattice, near = mesh.lattice, (-1, 0, 1)
        own = mesh.active & lattice.spread(mesh.near_cut, near)
        strip = mesh.partition.deal(team, own, _OVERLAP + 1)
        around = lattice.spread(own, range(-_OVERLAP, _OVERLAP + 1))
        self._halo = unknowns.halo(unknowns.nodes_of(strip & around))
        with team.together():
            matrix = local_matrix(operator, mesh.interior & lattice.spread(strip, near))
        matrix, nodes = self._on_our_nodes(operator, matrix), self._halo.nodes
        self._tiles, marks = list[tuple[Array, Factors]](), np.zeros(operator.size)
        with self._halo.adding_to(marks) as local, team.together():
            local += 1
            for cells in _tiles(operator, own):
                cells = strip & lattice.spread(cells, range(-_OVERLAP, _OVERLAP + 1))
                keys = unknowns.nodes_of(cells).keys()
                indices = nodes.position(keys)
                factors = Factors(matrix[indices][:, indices], SHIFT)
                if factors.failed is not None:
                    raise indefinite(unknowns.coordinates(keys[factors.failed]))
                self._tiles.append((indices, factors))
        self.covered = marks > 0

    def _on_our_nodes(self, operator: MatrixFree, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        """Every rank's entries among the nodes of our tiles."""
        team, nodes, parts = operator.team, self._halo.nodes, []
        reach = operator.unknowns.reach.nodes
        for theirs in team.allgather(nodes):
            common = (theirs & reach).keys()
            positions = reach.position(common)
            parts.append((common, matrix[positions][:, positions]) if len(common) else None)
        total = sparse.csr_matrix((nodes.size, nodes.size))
        for common, some in filter(None, team.alltoall(parts)):
            positions, some = nodes.position(common).astype(np.int32), some.tocoo()
            total += sparse.csr_matrix(
                (some.data, (positions[some.row], positions[some.col])), total.shape
            )
        return total

    def add(self, x: Array, r: Array, scale: float = 1.0) -> None:
        values = self._halo.fetch(r)
        with self._halo.adding_to(x) as results:
            for indices, factors in self._tiles:
                results[indices] += scale * factors.solve(values[indices])


def _tiles(operator: MatrixFree, cells: Intervals) -> list[Intervals]:
    """Halved across their longer side until they are small."""
    lattice, pending, tiles = operator.mesh.lattice, [cells] if cells.size else [], []
    while pending:
        cells = pending.pop()
        if cells.size * operator.unknowns.degree**2 <= _MOST_UNKNOWNS:
            tiles.append(cells)
            continue
        (lower, upper), keys = lattice.bounds(cells), cells.keys()
        axis = (upper - lower).argmax()
        above = lattice.indices(keys)[:, axis] >= (lower + upper)[axis] // 2
        pending += [Intervals.of(keys[members]) for _, members in groups(above * 1)]
    return tiles
