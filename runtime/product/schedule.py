"""Lays out cells, faces and moments for the kernels, and orders them into one walk of memory."""

from itertools import count

import numpy as np

from ..base.arrays import Array, chunks, index_box
from ..base.intervals import Intervals
from ..base.native import Kernels, Struct
from ..space.unknowns import Unknowns
from .form import Form

_STEP_UNKNOWNS = 32768  # of u and of w together fit within the second-level cache


def spread_order(count: int, kernels: Kernels) -> Array:
    """An order that keeps neighbours out of one batch: overlapping stores would stall."""
    lanes, spread = kernels.isa.lanes, 8 if kernels.degree == 1 else 2
    order = np.arange(count)
    whole = count - count % (lanes * spread)
    order[:whole] = order[:whole].reshape(-1, lanes, spread).transpose(0, 2, 1).ravel()
    return order


def interleaved(count: int, entries: int, lanes: int, dtype: type = np.float64) -> Array:
    """Zeros at [batch, entry, lane], aligned to a cache line."""
    batches = -(-count // lanes)
    memory: Array = np.zeros(batches * entries * lanes + 16, dtype)
    start = -memory.ctypes.data % 64 // memory.itemsize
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
        in_runs = Intervals.merge(interior.starts, interior.stops - left_over)
        batches = batches[batches > 0].astype(np.int32)
        rows, last_cells = [unknowns.rows(nodes, in_runs.starts)], [in_runs.starts]
        ends = [rows[0][:, -1] + in_runs.lengths * degree + 1]
        face_moments = []
        for items, axis in [(interior - in_runs, None), (cut, None), *zip(faces, count())]:
            keys = items.keys()[spread_order(items.size, self.kernels)]
            rows.append(unknowns.rows(nodes, keys, axis))
            ends.append(rows[-1][:, -1] + np.int64(degree * (1 + (axis == 0)) + 1))
            last_cells.append(keys if axis is None else keys + unknowns.mesh.lattice.strides[axis])
            if axis is not None and form.coverage:
                face_moments.append(interleaved(len(keys), self.kernels.face_moments, lanes))
                batch, lane = np.divmod(np.arange(len(keys)), lanes)
                face_moments[-1][batch, :, lane] = form.face_moments(axis, keys)
        rest = nodes - _overwritten(unknowns, in_runs)
        gaps = np.stack([nodes.position(rest.starts), rest.lengths], axis=1).astype(np.int32)
        limits = _step_limits(unknowns, interior | cut)
        steps = _steps(limits, last_cells, ends, gaps[:, 0], lanes)
        self._slots = np.argsort(spread_order(cut.size, self.kernels)).astype(np.int32)
        self._moments = [interleaved(cut.size, self.kernels.moments, lanes) for _ in range(2)]
        modes = form.interior(self.kernels.mode_mass, self.kernels.mode_stiffness)
        factors = [modes, modes, form.cut_factors, *map(form.ghost_factors, range(len(faces)))]
        surface, volume = self._moments
        self._plan = Struct(
            self.kernels,
            "ghostcut_plan",
            steps=steps,
            gaps=gaps,
            rows=rows,
            factors=factors,
            batches=batches,
            surface=surface,
            volume=volume,
            face_moments=face_moments,
        )
        self.step_count = len(steps) - 1
        self.nbytes = sum(
            a.nbytes for a in (steps, gaps, batches, self._slots, *rows, *self._moments)
        )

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


def _overwritten(unknowns: Unknowns, runs: Intervals) -> Intervals:
    """The nodes that the run kernel stores to: all of its cells' but those on lower y and z
    faces, which earlier runs have written, and the last of each row."""
    degree, lattice = unknowns.degree, unknowns.lattice
    steps = (index_box([degree] * (len(lattice.shape) - 1)) + 1) @ lattice.strides[1:]
    starts = unknowns.first_nodes(runs.starts) + steps[:, None]
    return Intervals.merge(starts.ravel(), (starts + degree * runs.lengths).ravel())


def _step_limits(unknowns: Unknowns, cells: Intervals) -> Array:
    """Keys that divide the cells into steps, between lines."""
    size = max(1, _STEP_UNKNOWNS // unknowns.degree**unknowns.kernels.dim)
    first_runs = np.searchsorted(cells.offsets, np.arange(size, cells.size, size), "right") - 1
    line = unknowns.mesh.lattice.strides[1]
    return np.r_[0, np.unique(cells.starts[first_runs] // line * line), np.iinfo(np.int64).max]


def _steps(
    limits: Array, last_cells: list[Array], ends: list[Array], gaps: Array, lanes: int
) -> Array:
    """A step does the runs below its limit, and the whole batches that only those can overwrite.
    Before that it zeroes the gaps as far as any of them reaches."""
    columns, reach = [], np.zeros(len(limits), np.int64)
    for kind, (cells, end) in enumerate(zip(last_cells, ends, strict=True)):
        done = np.searchsorted(np.maximum.accumulate(cells), limits)
        columns.append(np.where(done == len(cells), done, done - done % lanes) if kind else done)
        reach = np.maximum(reach, np.r_[0, np.maximum.accumulate(end)][columns[-1]])
    zeroed = np.searchsorted(gaps, reach)
    zeroed[-1] = len(gaps)
    return np.stack([zeroed, *columns], axis=1)
