"""The entries that a cut cell's block is the sum of: its own, and those of the cells around it."""

import numpy as np

from ..base.arrays import Array, index_box, offsets_of
from ..base.graphs import matches
from ..base.intervals import Intervals
from ..product.entries import CellEntries


class Neighbours:
    """A cell's entries include its share of its ghost faces, so blocks need nothing else."""

    def __init__(self, entries: CellEntries) -> None:
        self._entries, self._mesh = entries, (mesh := entries.operator.mesh)
        near = mesh.lattice.copies_at(mesh.near_active, self._around(mesh.cut)).keys()
        self._near = near[np.argsort(near % mesh.lattice.sheet, kind="stable")]
        self._places = self._near % mesh.lattice.sheet
        wanted = mesh.lattice.copies_at(mesh.active, self._around(mesh.near_cut - mesh.cut)).keys()
        self._borrowed = mesh.partition.deal_rows(mesh.team, wanted, entries.rows(wanted), layers=1)

    def _around(self, cells: Intervals) -> Intervals:
        return self._mesh.lattice.spread(self._mesh.lattice.flattened(cells), (-1, 0, 1))

    def of(self, cells: Array) -> dict[str, Array]:
        """As `block_list` in templates/loops/loops.h has them."""
        mesh, sharing = self._mesh, self._mesh.sharing
        steps = (index_box([3] * mesh.grid.dim) - 1) @ mesh.lattice.strides
        asked, found = matches(
            ((cells % mesh.lattice.sheet)[:, None] + steps).ravel(), self._places
        )
        (blocks, places), givers = np.divmod(asked, len(steps)), self._near[found]
        distinct, rows = np.unique(givers, return_inverse=True)
        ours = sharing.groups_of(cells)[blocks, places]
        shares = ours == sharing.groups_of(distinct)[rows, len(steps) - 1 - places]
        used = np.bincount(rows[shares], minlength=len(distinct)) > 0
        distinct, rows = distinct[used], (np.cumsum(used) - 1)[rows[shares]]
        # Interior cells that have only their own term are all alike.
        plain = self._entries.plain.contains(distinct) & (
            not self._entries.operator.form.whole.width
        )
        own, (keys, borrowed) = mesh.active.contains(distinct), self._borrowed
        computed = np.r_[np.flatnonzero(own & ~plain), np.flatnonzero(plain)[:1]]
        entries = self._entries.rows(distinct[computed])
        row_of = np.full(len(distinct), len(computed) - 1)
        row_of[computed] = np.arange(len(computed))
        if not own.all():
            row_of[~own] = len(computed) + np.arange((~own).sum())
            entries = np.r_[entries, borrowed[np.searchsorted(keys, distinct[~own])]]
        offsets = offsets_of(np.bincount(blocks[shares], minlength=len(cells)))
        return {
            "entries": entries,
            "offsets": offsets,
            "givers": row_of[rows],
            "places": places[shares],
        }
