"""The next coarser mesh, and which of its cells is each fine cell's parent."""

import numpy as np

from ..base.arrays import Array
from ..base.graphs import components, looked_up, ranks_within
from ..base.grid import Grid, to_space
from ..base.intervals import Intervals
from ..space.graph import as_links
from ..space.mesh import Mesh


def coarsening_factors(grid: Grid) -> Array:
    """2 or 1 an axis. Long sides wait for the short ones, which point smoothers need."""
    divisible = np.array(grid.cells) > 1
    return 1 + (divisible & (grid.spacing < 1.5 * grid.spacing[divisible].min(initial=np.inf)))


class Families:
    """A coarse cell has a copy for each group of its children that is joined within it, so the
    cycle glues nothing. A piece that is down to one cell has no parent: its block solves it."""

    def __init__(self, fine: Mesh, factors: Array) -> None:
        self.fine, self.factors, team = fine, factors, fine.team
        partition = fine.partition.coarsened(factors)
        lattice = self._lattice = partition.lattice
        active = self._parents(fine.lattice.flattened(fine.near_active))
        broken = self._parents(self._children(active) - (fine.near_active - fine.near_cut))
        members = fine.lattice.copies_at(fine.near_active, self._children(broken))
        self._members, links = members.keys(), None
        self._copies = self._places(self._members)
        own = fine.active.contains(self._members)
        self.members = members & fine.active  # this rank's cells whose parents are cut
        if fine.graph:
            rows, ends, faces = fine.graph.neighbours(self._members)
            within = self._places(ends) == self._copies[rows]
            others = np.searchsorted(self._members, ends[within])
            known = others < len(self._members)
            known[known] = self._members[others[known]] == ends[within][known]
            roots = components(len(self._members), rows[within][known], others[known])
            joined = np.bincount(rows, minlength=len(roots)) > 0
            leads = (roots == np.arange(len(roots))) & (
                joined | ~fine.near_cut.contains(self._members)
            )
            copies = np.full(len(roots), -1)
            copies[leads] = self._copies[leads] + lattice.sheet * ranks_within(self._copies[leads])
            self._copies, crossing = copies[roots], ~within & own[rows]
            links = as_links(
                self._copies[rows[crossing]], self.parents(ends[crossing]), faces[crossing]
            )
        interior = partition.deal(team, self._parents(fine.interior - members))
        cut = partition.deal(team, Intervals.of(self._copies[own & (self._copies >= 0)]))
        self.orphans = int((self._copies[own] < 0).sum())
        upper = to_space(fine.grid, lattice.shape * factors)
        grid = Grid(fine.grid.lower, upper, lattice.shape.tolist())
        self.coarse = Mesh(grid, team, partition, interior, cut, links)

    def parents(self, cells: Array) -> Array:
        """For cells of this rank or next to them; -1 for those that have none."""
        copies = looked_up(cells, self._members, self._copies, -2)
        return np.where(copies == -2, self._places(cells), copies)

    def children(self, cells: Array) -> Array:
        """Which child of its parent each cell is, with a bit an axis."""
        indices = self.fine.lattice.indices(cells)
        return np.sum([(indices[:, a] & f - 1) << a for a, f in enumerate(self.factors)], axis=0)

    def _places(self, cells: Array) -> Array:
        return self._lattice.keys(self.fine.lattice.indices(cells) >> self.factors - 1)

    def _parents(self, cells: Intervals) -> Intervals:
        return Intervals.merge(self._places(cells.starts), self._places(cells.stops - 1) + 1)

    def _children(self, cells: Intervals) -> Intervals:
        first, last = self._lattice.indices(cells.starts), self._lattice.indices(cells.stops - 1)
        return self.fine.lattice.boxes(first * self.factors, (last + 1) * self.factors)
