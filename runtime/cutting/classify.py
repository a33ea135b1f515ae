"""Coarse to fine: which cells are inside for sure, and which may be cut."""

import math
from collections.abc import Callable

import numpy as np

from ..base.arrays import CHUNK_ENTRIES, Array, chunks, index_box
from ..base.grid import to_space
from ..base.intervals import Intervals, Lattice
from .scene import Scene, scattered_points
from .terms import INSIDE, UNDECIDED, Terms
from .witness import CHANGED

_MOST_SAMPLED_CELLS = 2**32


def classify(
    scene: Scene, rank: int, ranks: int, on_count: Callable[[float, float], None]
) -> tuple[Intervals, Intervals]:
    """One rank's share of the interior cells, and of the cells that need a closer look.

    `on_count` hears how many of each there are at least, before they take any memory.
    """
    cells, dim = np.array(scene.grid.cells), scene.grid.dim
    on_count(_fewest_inside(scene) / ranks, 0)
    if not scene.has_bounds and math.prod(scene.grid.cells) > _MOST_SAMPLED_CELLS * ranks:
        raise ValueError(
            "this level set must be sampled in every cell, and the grid has too many: "
            "give it as a formula or a shape, or use fewer cells"
        )
    size = _root_size(scene)
    while size > 1 and np.prod(-(-cells // size)) < 64 * (ranks - 1):
        size //= 2
    # Ranks take tiles in turn, so that each gets some of the boundary.
    tiles = index_box(-(-cells // size))[rank::ranks] * size
    pending = [(tiles, size, scene.whole(len(tiles)))]
    lattice, corners = Lattice(cells), index_box([2] * dim)
    interior, candidates, counts = [], [], np.zeros(2)
    while pending:
        lower, size, terms = pending.pop()
        states, terms = scene.prune(terms, lower, size)
        inside, lower = lower[states == INSIDE], lower[states == UNDECIDED]
        upper = np.minimum(inside + size, cells)
        counts += (upper - inside).prod(axis=1, dtype=float).sum(), len(lower) * (size == 1)
        on_count(*counts)
        interior.append(lattice.boxes(inside, upper))
        if size == 1:
            candidates.append(Intervals.of(lattice.keys(lower)))
            continue
        children = lower[:, None] + corners * (size // 2)
        parents, which = np.nonzero((children < cells).all(axis=2))
        for part in chunks(len(parents), 8 * int(terms.counts.max(initial=1))):
            pending.append(
                (children[parents[part], which[part]], size // 2, terms.take(parents[part]))
            )
    return Intervals.union(interior), Intervals.union(candidates)


def terms_of_cells(scene: Scene, cells: Array) -> Terms:
    """The surfaces that matter in each cell. `classify` must have left the cells undecided."""
    lattice, size = Lattice(scene.grid.cells), _root_size(scene)
    terms, block_of = scene.whole(1), np.zeros(len(cells), np.int64)
    while size >= 1:
        keys = lattice.keys(cells // size)
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        inherited = terms.take(block_of[first])
        states, terms = scene.prune(inherited, cells[first] // size * size, size)
        if (states != UNDECIDED).any():
            raise ValueError(CHANGED)
        block_of, size = inverse, size // 2
    if not scene.has_bounds:
        scene.require_unchanged(keys[first], cells[first], terms)
    return terms.take(block_of)


def _root_size(scene: Scene) -> int:
    return 1 << (max(scene.grid.cells) - 1).bit_length()


def _fewest_inside(scene: Scene) -> float:
    """A low estimate of the cells inside a huge grid, in time to refuse it at once."""
    total = math.prod(scene.grid.cells)
    if total < 2**27:
        return 0
    count = min(4096, max(CHUNK_ENTRIES // len(scene.names), 1))
    points = to_space(scene.grid, scattered_points(count, scene.grid.dim) * scene.grid.cells)
    hits = int(scene.contains(scene.whole(count), points).sum())
    return total * max(hits - 4 * math.sqrt(hits), 0) / count
