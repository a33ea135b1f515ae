"""This rank's share of the domain as boxes and simplices between the nodes, for a viewer."""

import numpy as np

from ..base.arrays import Array, chunks
from ..base.grid import to_space
from ..cutting.cutter import Patch
from ..cutting.tessellation import boxes_between
from ..space.unknowns import Unknowns
from .geometry import Geometry
from .probes import values_in_cells


class Drawing:
    """`blocks` has arrays of corners, which are rows of `points`, each with whether it is of
    simplices, and whether it is in cut cells. A point on a slit appears once for each side."""

    def __init__(self, geometry: Geometry, unknowns: Unknowns) -> None:
        mesh, kernels = geometry.mesh, unknowns.kernels
        self._geometry, self._unknowns, self._nodes = geometry, unknowns, unknowns.reach.nodes
        count = self._nodes.size // unknowns.components
        # Until the unused ones are dropped, points are the nodes and then the patches' own.
        self._cells = [np.full(count, -1)]
        self._positions = [
            unknowns.positions(self._nodes.keys(slice(0, count)) if count else self._cells[0])
        ]
        blocks = []
        for keys in map(mesh.interior.keys, chunks(mesh.interior.size, kernels.cell_nodes)):
            indices = unknowns.indices(self._nodes, keys)
            self._cells[0][indices] = keys[:, None]
            blocks.append((boxes_between(indices, kernels.spec.nodes, kernels.dim), False, False))
        keys, rows = np.unique(mesh.cut.keys() % mesh.lattice.sheet, return_inverse=True)
        fractions = np.bincount(rows, geometry.volumes) / mesh.grid.spacing.prod()
        for patch in geometry.cutter.tessellate(
            mesh.lattice.indices(keys), kernels.nodes, fractions
        ):
            numbers = self._add(patch, keys[patch.index])
            blocks += [(numbers[patch.boxes], False, True), (numbers[patch.simplices], True, True)]
        self._used = np.zeros(sum(map(len, self._cells)), bool)
        for corners, _, _ in blocks:
            self._used[corners] = True
        numbers = np.cumsum(self._used) - 1
        self.blocks = [(numbers[corners], simplex, cut) for corners, simplex, cut in blocks]
        self._holders = np.concatenate(self._cells)[self._used]
        self._places = np.concatenate(self._positions)[self._used]
        self.points = to_space(mesh.grid, self._places)

    def _add(self, patch: Patch, cells: Array) -> Array:
        copies = self._geometry.copies.at(self._geometry.cutter, cells, patch.positions)
        copies, own = np.where(copies >= 0, copies, cells), patch.nodes < 0
        numbers = sum(map(len, self._cells)) + np.cumsum(own) - 1
        holders, rows = np.unique(copies[~own], return_inverse=True)
        numbers[~own] = self._unknowns.indices(self._nodes, holders)[rows, patch.nodes[~own]]
        self._cells[0][numbers[~own]] = copies[~own]
        self._cells.append(copies[own])
        self._positions.append(patch.positions[own])
        return numbers

    def values(self, local: Array) -> Array:
        """[point, component], from u on the nodes that the rank's cells reach."""
        at_nodes = local.reshape(self._unknowns.components, len(self._cells[0])).T
        at_nodes = at_nodes[self._used[: len(at_nodes)]]
        rest = self._holders[len(at_nodes) :], self._places[len(at_nodes) :]
        return np.r_[at_nodes, values_in_cells(self._unknowns, local, *rest)[:, :, 0]]

    def gradients(self, local: Array) -> Array:
        """[point, component, axis], each in one of the cells that have the point."""
        return values_in_cells(self._unknowns, local, self._holders, self._places)[:, :, 1:]
