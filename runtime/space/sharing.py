"""Which copies of cells share which nodes.

A cell has 3^d entities: vertices, edges, faces and its inside. Around each, the copies that hold
it fall into groups that are joined there, and each group has its own unknowns. These are the
virtual nodes of Molino, Bao and Fedkiw (2004). Nearly every entity has only group 0.
"""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..base.arrays import Array, index_box
from ..base.graphs import components, looked_up, ranks_within
from ..base.intervals import EMPTY, Intervals, Lattice
from .graph import CellGraph


@dataclass(frozen=True)
class Sharing:
    keys: Array  # of the listed copies: those with an entity that is not of group 0
    groups: Array  # [listed copy, entity]
    apart: Array  # rows of two copies that touch, and are not joined there

    @staticmethod
    def plain(dim: int) -> "Sharing":
        return Sharing(
            np.zeros(0, np.int64), np.zeros((0, 3**dim), np.int32), np.zeros((0, 2), np.int64)
        )

    def groups_of(self, keys: Array) -> Array:
        return looked_up(keys, self.keys, self.groups, 0)


def find_sharing(graph: CellGraph, cut: Intervals) -> Sharing:
    """Right for each cell whose neighbours, diagonal ones too, are all in the graph."""
    lattice, dim = graph.lattice, len(graph.lattice.shape)
    suspects = _suspects(graph, cut)
    if not suspects.size:
        return Sharing.plain(dim)
    region = lattice.spread(suspects, (-1, 0, 1))
    # Group 0 goes to the lowest vertex, so interior cells come first: they are best not listed.
    keys = np.r_[(graph.interior & region).keys(), lattice.copies_at(cut, region).keys()]
    entities, order = index_box([3] * dim), np.argsort(keys)
    rows, ends, faces = graph.neighbours(keys)
    others = looked_up(ends, keys[order], order, -1)
    first, second = [], []
    for axis in range(dim):
        up, low = (faces == 2 * axis + 1) & (others >= 0), np.flatnonzero(entities[:, axis] == 0)
        first.append((rows[up, None] * len(entities) + low + 2 * 3**axis).ravel())
        second.append((others[up, None] * len(entities) + low).ravel())
    roots = components(len(keys) * len(entities), np.concatenate(first), np.concatenate(second))

    leaders = np.flatnonzero(roots == np.arange(len(roots)))
    doubled = Lattice(2 * lattice.shape + 1)
    holders, which = np.divmod(leaders, len(entities))
    places = doubled.keys(2 * lattice.indices(keys))[holders] + (entities @ doubled.strides)[which]
    ranks, doubtful = ranks_within(places), doubled.keys(2 * lattice.indices(suspects.keys()))
    ranks[~doubled.spread(Intervals.of(doubtful), (0, 1, 2)).contains(places)] = 0
    groups = np.zeros(len(roots), np.int32)
    groups[leaders] = ranks
    groups = groups[roots].reshape(len(keys), -1)[order]
    listed, later = groups.any(axis=1), ranks > 0
    by_place = np.argsort(places, kind="stable")
    earliest = by_place[np.searchsorted(places[by_place], places[later])]
    apart = keys[np.column_stack([holders[earliest], holders[later]])]
    return Sharing(keys[order][listed], groups[listed], apart)


def _suspects(graph: CellGraph, cut: Intervals) -> Intervals:
    """Cells that are split, or that touch a neighbour with no link or no common neighbour."""
    lattice, strides = graph.lattice, graph.lattice.strides.tolist()
    split = lattice.flattened(cut - Intervals(np.array([0]), np.array([lattice.sheet])))
    cut = lattice.flattened(cut)
    active, found = graph.interior | cut, [EMPTY, split]
    lower, _, axes = graph.links.T
    for axis, step in enumerate(strides):
        faces = active & active.shifted(-step) & (cut | cut.shifted(-step))
        found.append(faces - Intervals.of(lower[axes == axis] % lattice.sheet))
    for count in range(2, len(strides) + 1):
        for chosen, signs in product(
            combinations(strides, count), product((1, -1), repeat=count - 1)
        ):
            steps = [sign * step for sign, step in zip((1, *signs), chosen, strict=True)]
            alone = active & active.shifted(-sum(steps))
            for step in steps:
                alone = alone - active.shifted(-step) if alone.size else alone
            found.append(alone)
    return Intervals.union(found)
