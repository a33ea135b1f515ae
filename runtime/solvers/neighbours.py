"""The entries that a cut cell's block is the sum of: its own, and those of the cells around it."""

import numpy as np

from ..base.arrays import Array, index_box, offsets_of
from ..base.graphs import matches
from ..base.intervals import Intervals
from ..product.entries import CellEntries, all_pairs


class Neighbours:
    """A cell's entries include its share of its ghost faces, so blocks need nothing else."""

    def __init__(self, entries: CellEntries) -> None:
        operator = entries.operator
        mesh, kernels, count = operator.mesh, operator.form.kernels, operator.unknowns.components
        self._entries, self._mesh, n = entries, mesh, kernels.spec.nodes
        self.couples = [(i, j) for i in range(count) for j in range(i + 1)]
        # Symmetric tables leave a quarter of the entries in 3D.
        test, trial = self.pairs = np.tril_indices(n) if operator.form.isotropic else all_pairs(n)
        pair_of = np.zeros((n, n), np.int64)
        pair_of[trial, test] = np.arange(len(test))
        pair_of[test, trial] = np.arange(len(test))
        self.row = len(self.couples) * len(test) ** kernels.dim
        rows, columns = np.tril_indices(count * kernels.cell_nodes)
        (i, a), (j, b) = np.divmod(rows, kernels.cell_nodes), np.divmod(columns, kernels.cell_nodes)
        nodes, strides = index_box([n] * kernels.dim), len(test) ** np.arange(kernels.dim + 1)
        where = pair_of[nodes[a], nodes[b]] @ strides[:-1] + (i * (i + 1) // 2 + j) * strides[-1]
        self.where = where.astype(np.int32)
        near = mesh.lattice.copies_at(mesh.near_active, self._around(mesh.cut)).keys()
        self._near = near[np.argsort(near % mesh.lattice.sheet, kind="stable")]
        self._places = self._near % mesh.lattice.sheet
        wanted = mesh.lattice.copies_at(mesh.active, self._around(mesh.near_cut - mesh.cut)).keys()
        self._borrowed = mesh.partition.deal_rows(mesh.team, wanted, self._own(wanted), layers=1)

    def _around(self, cells: Intervals) -> Intervals:
        return self._mesh.lattice.spread(self._mesh.lattice.flattened(cells), (-1, 0, 1))

    def _own(self, cells: Array) -> Array:
        return self._entries.of(cells, self.pairs, self.couples).reshape(len(cells), self.row)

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
        entries, row_of = self._own(distinct[computed]), np.full(len(distinct), len(computed) - 1)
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
