"""Exact solves on stretches of the boundary: the smoother there in 2D, where blocks are too weak.

The paper's penalty, and any at high degree, ties cells more tightly than one-cell blocks resolve.
The strip of the cut cells and their neighbours is thin, so each rank factorises its own, in
overlapping tiles of bounded size.
"""

from ..base.arrays import groups
from ..base.intervals import Intervals
from ..product.matrixfree import MatrixFree
from .direct import SparseSolves, within

_MOST_UNKNOWNS = 150_000  # of a tile
_OVERLAP = 1  # cell: a rank knows how the nodes of its next neighbours are shared


class StripSolves(SparseSolves):
    def __init__(self, operator: MatrixFree, singular: bool) -> None:
        mesh, unknowns = operator.mesh, operator.unknowns
        own = within(mesh, mesh.active, mesh.near_cut, 1)
        strip = mesh.partition.deal(operator.team, own, _OVERLAP + 1)
        tiles = [
            unknowns.nodes_of(within(mesh, strip, some, _OVERLAP)) for some in _tiles(operator, own)
        ]
        super().__init__(
            operator, tiles, within(mesh, mesh.interior, strip, 1), singular, exact=False
        )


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
