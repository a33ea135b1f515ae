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
        self._sides = index_box([3] * mesh.grid.dim)  # of each place around a cell, or entity of it
        near = mesh.lattice.copies_at(mesh.near_active, self._around(mesh.cut)).keys()
        self._near = near[np.argsort(near % mesh.lattice.sheet, kind="stable")]
        self._places = self._near % mesh.lattice.sheet
        wanted = mesh.lattice.copies_at(mesh.active, self._around(mesh.near_cut - mesh.cut)).keys()
        self._borrowed = mesh.partition.deal_rows(mesh.team, wanted, entries.rows(wanted), layers=1)

    def _around(self, cells: Intervals) -> Intervals:
        return self._mesh.lattice.spread(self._mesh.lattice.flattened(cells), (-1, 0, 1))

    def of(self, cells: Array) -> dict[str, Array]:
        """As `block_list` in templates/loops/loops.h has them."""
        lattice = self._mesh.lattice
        steps = (self._sides - 1) @ lattice.strides
        asked, found = matches((steps[:, None] + cells % lattice.sheet).ravel(), self._places)
        places, blocks = np.divmod(asked, len(cells))
        masks = self._shared(cells[blocks], self._near[found], places)
        order = np.flatnonzero(masks)
        order = order[np.argsort(blocks[order], kind="stable")]
        used = np.bincount(found[order]) > 0
        entries, rows = self._entries_of(self._near[: len(used)][used])
        return {
            "entries": entries,
            "offsets": offsets_of(np.bincount(blocks[order], minlength=len(cells))),
            "givers": rows[(np.cumsum(used) - 1)[found[order]]],
            "places": places[order],
            "masks": masks[order],
        }

    def _shared(self, cells: Array, others: Array, places: Array) -> Array:
        """For pairs of cells: -1 if they share all the nodes at which they meet, or else a bit for
        each corner, edge and face of the first that they share. Copies of a cell are pairs too."""
        mesh, masks = self._mesh, np.full(len(cells), -1, np.int32)
        some = np.flatnonzero(mesh.listed.contains(cells) | mesh.listed.contains(others))
        theirs = self._sides - 2 * (self._sides[:, None] - 1)  # [place, entity, axis]
        meets = ((theirs >= 0) & (theirs < 3)).all(axis=2)[places[some]]
        theirs = (theirs.clip(0, 2) @ 3 ** np.arange(mesh.grid.dim))[places[some]]
        groups = np.take_along_axis(mesh.sharing.groups_of(others[some]), theirs, axis=1)
        shared = meets & (mesh.sharing.groups_of(cells[some]) == groups)
        bits = shared @ (1 << np.arange(len(self._sides)))
        masks[some] = np.where((shared == meets).all(axis=1), -1, bits)
        return masks

    def _entries_of(self, cells: Array) -> tuple[Array, Array]:
        """Rows of entries, and each cell's row."""
        alike, own = self._entries.alike.contains(cells), self._mesh.active.contains(cells)
        computed = np.r_[np.flatnonzero(own & ~alike), np.flatnonzero(alike)[:1]]
        rows, (keys, borrowed) = np.full(len(cells), len(computed) - 1), self._borrowed
        rows[computed] = np.arange(len(computed))
        rows[~own] = len(computed) + np.arange((~own).sum())
        entries = np.empty((len(computed) + (~own).sum(), borrowed.shape[1]))
        self._entries.rows(cells[computed], entries[: len(computed)])
        entries[len(computed) :] = borrowed[np.searchsorted(keys, cells[~own])]
        return entries, rows
