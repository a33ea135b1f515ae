"""The order in which a product goes through the lines of cells along x, and its steps."""

import numpy as np

from ..base.arrays import Array
from ..base.intervals import Intervals
from ..space.unknowns import Unknowns

# A band's last layer, this one and what is fetched ahead share the second-level cache.
_LAYER_BYTES, _STEP_BYTES = 256_000, 48_000


class Route:
    """Layer by layer through a band of y, and then the next band. Each line has a turn.

    A node goes with the first line that holds it, whose run overwrites it or whose step zeroes it.
    Any work may follow once the last line that it touches has had its turn.
    """

    def __init__(
        self, unknowns: Unknowns, nodes: Intervals, cut: Array, bytes_a_cut_cell: int
    ) -> None:
        self._lattice, self._nodes = unknowns.mesh.lattice, nodes
        lines = np.maximum(unknowns.lattice.indices(nodes.starts) - 1, 0) // unknowns.degree
        lines, self._band = np.r_[lines, self._lattice.indices(cut)], 1
        sizes = np.r_[16 * nodes.lengths, np.full(len(cut), bytes_a_cut_cell)]
        count = len(np.unique(self._turns(lines)))
        self._band = max(4, int(_LAYER_BYTES * count // max(sizes.sum(), 1)))
        turns, which = np.unique(self._turns(lines), return_inverse=True)
        loads = np.bincount(which, sizes)
        _, firsts, steps = np.unique(
            (np.cumsum(loads) - loads) // _STEP_BYTES, return_index=True, return_inverse=True
        )
        self._limits = np.r_[0, turns[firsts[1:]], np.iinfo(np.int64).max]
        self._node_steps = steps[which[: len(nodes.starts)]]
        self.step_count = len(self._limits) - 1

    def turns(self, cells: Array) -> Array:
        return self._turns(self._lattice.indices(cells))

    def _turns(self, indices: Array) -> Array:
        if indices.shape[1] == 2:
            return indices[:, 1]
        band, y = np.divmod(indices[:, 1], self._band)
        return (band * self._lattice.shape[2] + indices[:, 2]) * self._band + y

    def done(self, turns: Array, lanes: int = 1) -> Array:
        """How many items with these turns are done before each step, in whole batches."""
        done = np.searchsorted(np.maximum.accumulate(turns), self._limits)
        return np.where(done == len(turns), done, done - done % lanes)

    def gaps(self, overwritten: Intervals) -> tuple[Array, Array]:
        """The other nodes: how many stretches precede each step, and their [start, length]."""
        rest = self._nodes - overwritten
        steps = self._node_steps[self._nodes.run_of(rest.starts)]
        order = np.argsort(steps, kind="stable")
        steps, starts = steps[order], self._nodes.position(rest.starts)[order]
        stops = starts + rest.lengths[order]
        # The end of one row and the start of the next are one stretch.
        first, last = np.ones((2, len(steps)), bool)
        first[1:] = last[:-1] = (starts[1:] != stops[:-1]) | (np.diff(steps) != 0)
        gaps = np.stack([starts[first], stops[last] - starts[first]], axis=1).astype(np.int32)
        return np.searchsorted(steps[first], np.arange(self.step_count + 1)), gaps

    def ranges(self, *tables: Array) -> tuple[Array, Array]:
        """The bytes that each step is first to touch: of w, of u, and of tables that have come this
        far before each step. Gives how many ranges precede each step, and [base, start, stop]."""
        firsts = np.flatnonzero(np.diff(self._node_steps, prepend=-1))
        bounds = 8 * np.r_[self._nodes.offsets[firsts], self._nodes.size]
        parts = [(self._node_steps[firsts], bounds)] * 2
        parts += [(np.arange(self.step_count), table) for table in tables]
        rows = np.concatenate(
            [
                np.stack([steps, np.full(len(steps), base), ends[:-1], ends[1:]], axis=1)
                for base, (steps, ends) in enumerate(parts)
            ]
        )
        # In 2D the runs fetch their own nodes.
        rows = rows[(rows[:, 2] < rows[:, 3]) & (rows[:, 1] >= 2 * (len(self._lattice.shape) == 2))]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        return np.searchsorted(rows[:, 0], np.arange(self.step_count + 1)), rows[:, 1:].copy()
