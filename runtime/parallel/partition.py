"""Recursive bisection of the grid into one box of cells a rank, by weight."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.intervals import EMPTY, Intervals, Lattice
from .team import Team

# What a cut cell and its share of the ghost faces cost, in interior cells, for degrees 1 to 8.
# From the "cost" column of `python -m benchmarks kernels`.
CUT_WEIGHTS = {2: (16, 11, 11, 9, 8, 8, 7, 7), 3: (12, 12, 12, 12, 11, 11, 11, 10)}

Weighted = list[tuple[Intervals, float]]


@dataclass(frozen=True)
class Partition:
    """Rank r has the box from lower[r] to upper[r], which may be empty. The boxes tile the grid."""

    lattice: Lattice
    lower: Array
    upper: Array

    def split(self, points: Intervals, layers: int = 0) -> list[Intervals]:
        """For each rank, the points in its box or within `layers` of it."""
        parts = [EMPTY] * len(self.lower)
        if points.size:
            lower, upper = self.lower - layers, self.upper + layers
            for rank in self._near(*self.lattice.bounds(points), layers):
                parts[rank] = self.lattice.clip(points, lower[rank], upper[rank])
        return parts

    def deal(self, team: Team, points: Intervals, layers: int = 0) -> Intervals:
        """From every rank's points, those in or near our box."""
        if team.size == 1:
            return points
        return Intervals.union(team.alltoall(self.split(points, layers)))

    def deal_rows(self, team: Team, keys: Array, *rows: Array, layers: int = 0) -> list[Array]:
        """Likewise for keys that each have rows of data. They arrive ascending, maybe twice."""
        columns = [keys, *rows]
        if team.size > 1:
            sent = [[column[some] for column in columns] for some in self._members(keys, layers)]
            columns = [np.concatenate(column) for column in zip(*team.alltoall(sent), strict=True)]
        if (columns[0][1:] >= columns[0][:-1]).all():
            return columns
        order = np.argsort(columns[0], kind="stable")
        return [column[order] for column in columns]

    def ask(
        self, team: Team, answer: Callable[..., Array], default: int, keys: Array, *rows: Array
    ) -> Array:
        """`answer(keys, *rows)`, each from the key's owner, or `default` beyond the grid."""
        members = self._members(keys, 0)
        questions = team.alltoall([[column[some] for column in (keys, *rows)] for some in members])
        with team.together():
            answers = answer(*(np.concatenate(column) for column in zip(*questions, strict=True)))
        ends = np.cumsum([len(question[0]) for question in questions])
        result = np.full((len(keys), *answers.shape[1:]), default, answers.dtype)
        for some, values in zip(members, team.alltoall(np.split(answers, ends[:-1])), strict=True):
            result[some] = values
        return result

    def _members(self, keys: Array, layers: int) -> list[Array]:
        """For each rank, the positions of the keys in or near its box."""
        members = [np.zeros(0, np.int64)] * len(self.lower)
        if len(keys):
            axes = np.ascontiguousarray(self.lattice.indices(keys).T)
            for rank in self._near(axes.min(axis=1), axes.max(axis=1) + 1, layers):
                lower = self.lower[rank, :, None] - layers
                upper = self.upper[rank, :, None] + layers
                members[rank] = np.flatnonzero(((axes >= lower) & (axes < upper)).all(axis=0))
        return members

    def _near(self, low: Array, high: Array, layers: int) -> Array:
        reached = (self.lower - layers < high) & (self.upper + layers > low)
        return np.flatnonzero((reached & (self.lower < self.upper)).all(axis=1))

    def of_nodes(self, degree: int) -> "Partition":
        """A node belongs to the box above it, so that any rank can tell any node's owner."""
        cells = self.lattice.shape
        lower, upper = (degree * ends + (ends == cells) for ends in (self.lower, self.upper))
        return Partition(Lattice(degree * cells + 1), lower, upper)

    def coarsened(self, factors: Array) -> "Partition":
        shape, lower, upper = (
            -(-a // factors) for a in (self.lattice.shape, self.lower, self.upper)
        )
        return Partition(Lattice(shape), lower, upper)


def bisect(lattice: Lattice, cells: Weighted, parts: int, team: Team) -> Partition:
    """Each rank brings any share of the cells; only sums over planes of cells are exchanged."""
    lower = np.zeros((parts, len(lattice.shape)), np.int64)
    upper = np.tile(lattice.shape, (parts, 1))
    level = [(0, parts, cells)]
    while level := [node for node in level if node[1] - node[0] > 1]:
        local = [_plane_weights(lattice, sets, lower[a], upper[a]) for a, _, sets in level]
        total = team.sum(np.concatenate([weights for node in local for weights in node]))
        children = []
        for (first, last, sets), shapes in zip(level, local, strict=True):
            *planes, total = np.split(total, np.cumsum([len(weights) for weights in shapes]))
            axis, position, count = _best_cut(planes, last - first)
            middle = first + count
            upper[first:middle, axis] = lower[middle:last, axis] = lower[first, axis] + position
            for a, b in ((first, middle), (middle, last)):
                children.append((a, b, [(lattice.clip(s, lower[a], upper[a]), w) for s, w in sets]))
        level = children
    return Partition(lattice, lower, upper)


def _plane_weights(lattice: Lattice, sets: Weighted, lower: Array, upper: Array) -> list[Array]:
    sizes = upper - lower
    planes = [np.zeros(size) for size in sizes]
    for cells, weight in sets:
        first, lengths = lattice.indices(cells.starts) - lower, cells.lengths
        opened = np.bincount(first[:, 0], minlength=sizes[0] + 1)
        closed = np.bincount(first[:, 0] + lengths, minlength=sizes[0] + 1)
        planes[0] += weight * np.cumsum(opened - closed)[:-1]
        for axis in range(1, len(sizes)):
            planes[axis] += weight * np.bincount(first[:, axis], lengths, sizes[axis])
    return planes


def _best_cut(planes: list[Array], parts: int) -> tuple[int, int, int]:
    """The axis, and the planes and the parts below the cut: even loads, across a long side."""
    total = planes[0].sum()
    if total == 0:
        return 0, 0, parts // 2
    extents = [np.ptp(np.flatnonzero(weights)) + 1 for weights in planes]
    options = []
    for axis, weights in enumerate(planes):
        below = np.concatenate([[0], np.cumsum(weights)]) / total
        for count in {parts // 2, (parts + 1) // 2}:
            load = np.maximum(below / count, (1 - below) / (parts - count)) * parts
            # A cut across x shortens the runs, so it has to be a little better to win.
            penalty = 0.03 * max(extents) / extents[axis] + 0.002 * (axis == 0)
            options.append((load.min() + penalty, -axis, int(load.argmin()), count))
    _, axis, position, count = min(options)
    return -axis, position, count
