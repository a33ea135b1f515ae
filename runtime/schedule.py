"""Lays out cells, faces and moments for the kernels, and orders them into one walk of memory."""

import numpy as np

from .arrays import Array, chunks, ranges
from .form import Form
from .intervals import Intervals
from .native import Struct
from .unknowns import Unknowns

_STEP_UNKNOWNS = 1 << 14  # zeroed at once: well within the second-level cache
_SPREAD = 8  # items between neighbouring lanes


def spread_order(count: int, lanes: int) -> Array:
    """An order that keeps neighbours out of one batch: overlapping stores would stall."""
    order = np.arange(count)
    whole = count - count % (lanes * _SPREAD)
    order[:whole] = order[:whole].reshape(-1, lanes, _SPREAD).transpose(0, 2, 1).ravel()
    return order


def interleaved(count: int, entries: int, lanes: int) -> Array:
    """Zeros at [batch, entry, lane], aligned to a cache line."""
    batches = -(-count // lanes)
    memory = np.zeros(batches * entries * lanes + 8)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + batches * entries * lanes].reshape(batches, entries, lanes)


class Schedule:
    """The work on some cells and faces, for vectors that are numbered like `nodes`."""

    def __init__(
        self,
        unknowns: Unknowns,
        form: Form,
        nodes: Intervals,
        interior: Intervals,
        cut: Intervals,
        faces: list[Intervals],
    ) -> None:
        self.kernels, self.cut = form.kernels, cut
        lanes, degree = self.kernels.isa.lanes, self.kernels.degree
        batches, left_over = np.divmod(interior.lengths, lanes)
        singles = ranges(interior.stops - left_over, left_over)
        runs, batches = interior.starts[batches > 0], batches[batches > 0].astype(np.int32)
        rows = [unknowns.rows(nodes, runs)]
        ends = [rows[0][:, -1] + batches.astype(np.int64) * (lanes * degree) + 1]
        listed = [(singles, None), (cut.keys(), None), *((f.keys(), a) for a, f in enumerate(faces))]
        for items, axis in listed:
            rows.append(unknowns.rows(nodes, items[spread_order(len(items), lanes)], axis))
            ends.append(rows[-1][:, -1].astype(np.int64) + degree * (1 + (axis == 0)) + 1)
        self._slots = np.argsort(spread_order(cut.size, lanes)).astype(np.int32)
        self._moments = [interleaved(cut.size, self.kernels.moments, lanes) for _ in range(2)]
        steps = _steps(nodes.size, ends, lanes)
        modes = form.interior(self.kernels.mode_mass, self.kernels.mode_stiffness)
        factors = [modes, modes, form.cut_factors, *map(form.ghost_factors, range(len(faces)))]
        surface, volume = self._moments
        self._plan = Struct(
            self.kernels,
            "ghostcut_plan",
            steps=steps,
            rows=rows,
            factors=factors,
            batches=batches,
            surface=surface,
            volume=volume,
        )
        self.step_count = len(steps) - 1
        self.nbytes = sum(a.nbytes for a in (steps, batches, self._slots, *rows, *self._moments))

    def write_moments(self, cells: Array, moments: Array) -> None:
        """Store [cell, surface or volume, point], for those of the cells that are ours."""
        ours, batch, lane = self._find(cells)
        for kind, table in enumerate(self._moments):
            table[batch, :, lane] = moments[ours, kind]

    def read_moments(self, cells: Array, moments: Array) -> None:
        ours, batch, lane = self._find(cells)
        for part in chunks(len(ours), self.kernels.moments):
            for kind, table in enumerate(self._moments):
                moments[ours[part], kind] = table[batch[part], :, lane[part]]

    def _find(self, cells: Array) -> tuple[Array, Array, Array]:
        ours = np.flatnonzero(self.cut.contains(cells))
        batch, lane = np.divmod(self._slots[self.cut.position(cells[ours])], self.kernels.isa.lanes)
        return ours, batch, lane

    def run(self, w: Array, u: Array, first: int, last: int, seconds: Array | None) -> None:
        """All the steps in order overwrite w with this part of A u."""
        self.kernels.call("apply", self._plan.pointer, first, last, u, w, seconds)


def _steps(size: int, ends: list[Array], lanes: int) -> Array:
    """Each step zeroes a stretch of w, then does every whole batch that reaches no further."""
    zeroed = np.append(np.arange(0, size, _STEP_UNKNOWNS), size)
    columns = [zeroed]
    for kind, reach in enumerate(ends):
        done = np.searchsorted(np.maximum.accumulate(reach), zeroed, "right")
        columns.append(np.where(done == len(reach), done, done - done % lanes) if kind else done)
    return np.stack(columns, axis=1)
