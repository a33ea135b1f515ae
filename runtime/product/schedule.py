"""Lays out cells, faces and moments for the kernels, and orders them into one walk of memory."""

from itertools import chain, count

import numpy as np

from ..base.arrays import Array, chunks, index_box
from ..base.intervals import EMPTY, Intervals
from ..base.native import Struct
from ..space.unknowns import Unknowns
from .form import Form
from .laplace import CutLaplace, WholeLaplace
from .layout import interleaved, spread_order
from .terms import Term

_STEP_UNKNOWNS = 32768  # of u and of w together fit within the second-level cache


class Schedule:
    """The tuned kernels on regular cells and faces, for one component numbered like `nodes`.

    `interior` and `cut` are empty unless the form's terms on them are Laplace's. `faces` has, for
    each axis or for none, their lower cells with their data.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        form: Form,
        nodes: Intervals,
        interior: Intervals,
        cut: Intervals,
        faces: list[tuple[Intervals, Array | None]],
    ) -> None:
        self.kernels, self.cut = form.kernels, cut
        lanes, degree, dim = self.kernels.isa.lanes, self.kernels.degree, self.kernels.dim
        batches, left_over = np.divmod(interior.lengths, lanes)
        in_runs = Intervals.merge(interior.starts, interior.stops - left_over)
        batches = batches[batches > 0].astype(np.int32)
        rows, last_cells = [unknowns.rows(nodes, in_runs.starts)], [in_runs.starts]
        ends = [rows[0][:, -1] + in_runs.lengths * degree + 1]
        lists = [items for items, _ in faces] or [EMPTY] * dim
        for items, axis in [(interior - in_runs, None), (cut, None), *zip(lists, count())]:
            keys = items.keys()[spread_order(items.size, self.kernels)]
            rows.append(unknowns.rows(nodes, keys, axis))
            ends.append(rows[-1][:, -1] + np.int64(degree * (1 + (axis == 0)) + 1))
            last_cells.append(keys if axis is None else keys + unknowns.mesh.lattice.strides[axis])
        rest = nodes - _overwritten(unknowns, in_runs)
        gaps = np.stack([nodes.position(rest.starts), rest.lengths], axis=1).astype(np.int32)
        limits = _step_limits(unknowns, Intervals.union([interior, cut, *lists]))
        steps = _steps(limits, last_cells, ends, gaps[:, 0], lanes)
        self._slots = np.argsort(spread_order(cut.size, self.kernels)).astype(np.int32)
        moments = [interleaved(cut.size, self.kernels.moments, lanes) for _ in range(2)]
        self._tables: dict[Term, list[Array]] = {form.cut: moments}
        if form.modes:
            self._tables[form.modes] = [interleaved(cut.size, 1, lanes)]
        face_data = [None if data is None else self._by_lane(data) for _, data in faces]
        partial = any(ghost.partial for ghost in form.ghost)
        whole = form.whole.factors if isinstance(form.whole, WholeLaplace) else None
        on_cuts = form.cut.factors if isinstance(form.cut, CutLaplace) else None
        self._plan = Struct(
            self.kernels,
            "ghostcut_plan",
            steps=steps,
            gaps=gaps,
            rows=rows,
            factors=[whole, whole, on_cuts, *(ghost.factors for ghost in form.ghost)],
            batches=batches,
            surface=moments[0],
            volume=moments[1],
            face_moments=face_data if partial else [],
        )
        self._walk = Struct(
            self.kernels,
            "ghostcut_walk",
            plan=self._plan.pointer[0],
            face_weights=[] if partial else face_data,
            mode_factors=form.modes and form.modes.factors,
            mode_weights=form.modes and self._tables[form.modes][0],
        )
        self.step_count = len(steps) - 1
        stored = (
            steps,
            gaps,
            batches,
            self._slots,
            *rows,
            *face_data,
            *chain(*self._tables.values()),
        )
        self.nbytes = sum(array.nbytes for array in stored if array is not None)

    def _by_lane(self, data: Array) -> Array:
        table = interleaved(len(data), data.shape[1], self.kernels.isa.lanes)
        batch, lane = np.divmod(np.arange(len(data)), self.kernels.isa.lanes)
        table[batch, :, lane] = data[spread_order(len(data), self.kernels)]
        return table

    def write(self, term: Term, cells: Array, data: Array) -> None:
        """Store [cell, entry] of the cut cells' term or modes, for those that are ours."""
        ours, batch, lane = self._find(cells)
        tables = self._tables[term]
        for table, some in zip(tables, np.hsplit(data, len(tables)), strict=True):
            table[batch, :, lane] = some[ours]

    def read(self, term: Term, cells: Array, data: Array) -> None:
        ours, batch, lane = self._find(cells)
        tables = self._tables[term]
        for part in chunks(len(ours), self.kernels.moments):
            for table, some in zip(tables, np.hsplit(data, len(tables)), strict=True):
                some[ours[part]] = table[batch[part], :, lane[part]]

    def _find(self, cells: Array) -> tuple[Array, Array, Array]:
        ours = np.flatnonzero(self.cut.contains(cells))
        batch, lane = np.divmod(self._slots[self.cut.position(cells[ours])], self.kernels.isa.lanes)
        return ours, batch, lane

    def run(self, w: Array, u: Array, first: int, last: int, seconds: Array | None) -> None:
        """All the steps in order overwrite w with this part of A u."""
        self.kernels.call("walk", self._walk.pointer, first, last, u, w, seconds)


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
