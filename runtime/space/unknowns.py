"""The unknowns: nodes of active cells, numbered on each rank line by line along x."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..base.arrays import Array, chunks, index_box
from ..base.grid import to_space
from ..base.intervals import Intervals
from ..base.native import Kernels
from ..parallel.halo import Halo
from .mesh import Mesh

MOST_LOCAL_UNKNOWNS = 2**31 - 1  # kernels index with 32 bits


class Unknowns:
    def __init__(self, mesh: Mesh, kernels: Kernels) -> None:
        self.mesh, self.kernels, self.degree = mesh, kernels, kernels.degree
        self.partition = mesh.partition.of_nodes(self.degree)
        self.lattice = self.partition.lattice
        box = self.partition.lower[mesh.team.rank], self.partition.upper[mesh.team.rank]
        self.owned = self.lattice.clip(self.nodes_of(mesh.near_active), *box)
        counts = mesh.team.allgather(self.owned.size)
        if max(counts) > MOST_LOCAL_UNKNOWNS:
            raise ValueError(
                f"a rank has {max(counts):,} unknowns, too many to index: use more ranks"
            )
        self.total, self.first = sum(counts), sum(counts[: mesh.team.rank])

    def nodes_of(self, cells: Intervals) -> Intervals:
        starts = self.first_nodes(cells.starts)
        lines = Intervals.merge(starts, starts + self.degree * (cells.lengths - 1) + 1)
        return self.lattice.spread(lines, range(self.degree + 1))

    def first_nodes(self, cells: Array) -> Array:
        return self.lattice.keys(self.degree * self.mesh.lattice.indices(cells))

    def halo(self, nodes: Intervals) -> Halo:
        return Halo(self.mesh.team, self.partition, self.owned, nodes)

    @cached_property
    def reach(self) -> Halo:
        """The nodes of this rank's cells and faces."""
        return self.halo(self.nodes_of(self.mesh.active | self.mesh.cells_at(self.mesh.faces)))

    def _shape(self, face_axis: int | None) -> Array:
        axes = np.arange(self.mesh.grid.dim)
        return self.degree * (1 + (axes == face_axis)) + 1

    def rows(self, numbering: Intervals, items: Array, face_axis: int | None = None) -> Array:
        """For each cell, or face normal to an axis, where its rows of nodes start."""
        steps = index_box(self._shape(face_axis)[1:]) @ self.lattice.strides[1:]
        rows = np.empty((len(items), len(steps)), np.int32)
        for part in chunks(len(items), 4 * len(steps)):
            rows[part] = numbering.position(steps[:, None] + self.first_nodes(items[part])).T
        return rows

    def indices(self, numbering: Intervals, items: Array, face_axis: int | None = None) -> Array:
        """For each cell or face, where all of its nodes are, x fastest."""
        shape = self._shape(face_axis)
        along_x = np.arange(shape[0], dtype=np.int32)
        return (self.rows(numbering, items, face_axis)[:, :, None] + along_x).reshape(
            -1, shape.prod()
        )

    def positions(self, nodes: Array) -> Array:
        """Where nodes are, counted in cells."""
        cells, local = np.divmod(self.lattice.indices(nodes), self.degree)
        return cells + self.kernels.nodes[local]

    def coordinates(self, nodes: Array) -> Array:
        return to_space(self.mesh.grid, self.positions(nodes))

    def point_of(self, unknown: int) -> Array:
        return self.coordinates(self.owned.keys(slice(unknown, unknown + 1)))[0]

    def owned_points(self) -> Iterator[tuple[slice, Array]]:
        for part in chunks(self.owned.size, 8):
            yield part, self.coordinates(self.owned.keys(part))
