"""The pieces of a mesh: its cells, joined as far as they share unknowns."""

import numpy as np

from ..base.arrays import Array, index_box
from ..base.graphs import components, consecutive
from ..base.intervals import Intervals
from .mesh import Mesh


class Pieces:
    """Each rank joins its own runs of cells; then everyone joins the ranks' few components."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, team = mesh, mesh.team
        self._runs, ours, theirs = _runs_and_steps(mesh)
        own, run_of = mesh.active.contains(theirs), self._runs.run_of
        roots = components(len(self._runs.starts), run_of(ours[own]), run_of(theirs[own]))
        count, labels = consecutive(roots)
        counts = team.allgather(count)
        self._labels = labels + sum(counts[: team.rank])
        beyond = mesh.partition.ask(team, self.of, -1, theirs[~own])
        edges = np.unique(np.column_stack([self.of(ours[~own]), beyond]), axis=0)
        roots = components(sum(counts), *np.concatenate(team.allgather(edges)).T)
        self.count, labels = consecutive(roots)
        self._labels = labels[self._labels]
        self.interior_cells = self.sums(mesh.interior.lengths, mesh.interior.starts).astype(int)
        self.cells = self.interior_cells + self.sums(np.ones(mesh.cut.size)).astype(int)

    def of(self, cells: Array) -> Array:
        """The piece of each of some of this rank's cells."""
        return self._labels[self._runs.run_of(cells)]

    def sums(self, values: Array, cells: Array | None = None) -> Array:
        """For each piece, from numbers for some of this rank's cells: by default the cut ones."""
        cells = self.mesh.cut.keys() if cells is None else cells
        return self.mesh.team.sum(np.bincount(self.of(cells), values, self.count).astype(float))

    def cells_of(self, chosen: Array) -> Intervals:
        """This rank's cells in the pieces for which `chosen` is true."""
        some = chosen[self._labels]
        return Intervals.merge(self._runs.starts[some], self._runs.stops[some])

    def first_cells(self) -> Array:
        """Each piece's lowest key."""
        first = np.full(self.count, np.iinfo(np.int64).max)
        np.minimum.at(first, self._labels, self._runs.starts)
        return np.min(self.mesh.team.allgather(first), axis=0)


def _runs_and_steps(mesh: Mesh) -> tuple[Intervals, Array, Array]:
    """Our cells in runs that are joined within, and steps from them to all that they join."""
    if mesh.graph:
        plain, near, steps = mesh.interior, mesh.graph.interior, mesh.lattice.strides
        singles = mesh.cut.keys()
        runs = Intervals(
            np.sort(np.r_[plain.starts, singles]), np.sort(np.r_[plain.stops, singles + 1])
        )
        pairs = [mesh.face_pairs(axis) for axis in range(mesh.grid.dim)]
    else:
        runs = plain = mesh.active
        near, pairs = mesh.near_active, []
        steps = (index_box([3] * mesh.grid.dim) - 1) @ mesh.lattice.strides
    for step in steps[steps > 0].tolist():
        pairs.append((plain.shifted(step) & near).stops[:, None] - 1 - [step, 0])
    ours, theirs = np.concatenate(pairs).T
    return runs, ours, theirs
