"""Exact solves on stretches of the boundary: the smoother there in 2D, where blocks are too weak.

The paper's penalty, and any at high degree, ties cells more tightly than one-cell blocks resolve.
The strip of the cut cells and their neighbours is thin, so each rank factorises its own, in
overlapping tiles of bounded size.
"""

import numpy as np
from scipy import sparse

from ..base.arrays import Array, groups
from ..base.intervals import Intervals
from ..product.assembly import local_matrix
from ..product.matrixfree import MatrixFree
from .direct import SHIFT, SINGULAR_SHIFT, Factors
from .failures import indefinite

_MOST_UNKNOWNS = 40_000  # of a tile
_OVERLAP = 1  # cell: a rank knows how the nodes of its next neighbours are shared


class StripSolves:
    def __init__(self, operator: MatrixFree, singular: bool) -> None:
        mesh, unknowns, team = operator.mesh, operator.unknowns, operator.team

        def within(cells: Intervals, others: Intervals, steps: int) -> Intervals:
            around = mesh.lattice.spread(mesh.lattice.flattened(others), range(-steps, steps + 1))
            return mesh.lattice.copies_at(cells, around)

        own = within(mesh.active, mesh.near_cut, 1)
        strip = mesh.partition.deal(team, own, _OVERLAP + 1)
        halo = self._halo = unknowns.halo(unknowns.nodes_of(within(strip, own, _OVERLAP)))
        with team.together():
            matrix = local_matrix(operator, within(mesh.interior, strip, 1))
        matrix, marks = self._on_our_nodes(operator, matrix), np.zeros(operator.size)
        self._tiles = list[tuple[Array, Factors]]()
        with halo.adding_to(marks) as local, team.together():
            local += 1
            for cells in _tiles(operator, own):
                keys = unknowns.nodes_of(within(strip, cells, _OVERLAP)).keys()
                indices = unknowns.by_component(halo, halo.nodes.position(keys)[None])[0]
                factors = Factors(
                    matrix[indices][:, indices], SINGULAR_SHIFT if singular else SHIFT
                )
                if factors.failed is not None:
                    raise indefinite(unknowns.coordinates(keys[factors.failed % len(keys)]))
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
        (lower, upper), keys = lattice.bounds(cells), cells.keys()
        size = cells.size * operator.unknowns.components * operator.unknowns.degree**2
        if size <= _MOST_UNKNOWNS or (upper - lower).max() == 1:
            tiles.append(cells)
            continue
        axis = (upper - lower).argmax()
        above = lattice.indices(keys)[:, axis] >= (lower + upper)[axis] // 2
        pending += [Intervals.of(keys[members]) for _, members in groups(above * 1)]
    return tiles
