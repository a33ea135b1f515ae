"""The unknowns: nodes of active cells, numbered on each rank line by line along x.

Nodes that the domain splits have further copies, which come last. A vector has all the nodes for
its first component, then all for the next.
"""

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
    def __init__(self, mesh: Mesh, kernels: Kernels, components: int = 1) -> None:
        self.mesh, self.kernels, self.degree = mesh, kernels, kernels.degree
        self.components, team = components, mesh.team
        self.partition = mesh.partition.of_nodes(self.degree)
        self.lattice = self.partition.lattice
        self._sheets = 2**61 // self.lattice.sheet  # for each component
        groups = max(team.allgather(int(mesh.sharing.groups.max(initial=0))))
        if (groups or components > 1) and groups >= self._sheets:
            raise ValueError("this grid has too many cells to number these unknowns: use fewer")
        box = self.partition.lower[team.rank], self.partition.upper[team.rank]
        self.owned = self.lattice.clip(self.nodes_of(mesh.near_active), *box)
        self.size = components * self.owned.size
        counts = team.allgather(self.size)
        if max(counts) > MOST_LOCAL_UNKNOWNS:
            raise ValueError(
                f"a rank has {max(counts):,} unknowns, too many to index: use more ranks"
            )
        self.total, self.first = sum(counts), sum(counts[: team.rank])

    def nodes_of(self, cells: Intervals) -> Intervals:
        listed = cells & self.mesh.listed
        cells = cells - listed if listed.size else cells
        starts = self.first_nodes(cells.starts)
        lines = Intervals.merge(starts, starts + self.degree * (cells.lengths - 1) + 1)
        nodes = self.lattice.spread(lines, range(self.degree + 1))
        return nodes | Intervals.of(self.node_keys(listed.keys()).ravel()) if listed.size else nodes

    def first_nodes(self, cells: Array) -> Array:
        return self.lattice.keys(self.degree * self.mesh.lattice.indices(cells))

    def node_keys(self, cells: Array, groups: Array | None = None) -> Array:
        """[cell, node]. `groups` must be given for cells that are not near this rank."""
        groups = self.mesh.sharing.groups_of(cells) if groups is None else groups
        nodes = index_box([self.degree + 1] * self.kernels.dim)
        entities = ((nodes > 0) * 1 + (nodes == self.degree)) @ 3 ** np.arange(self.kernels.dim)
        keys = self.first_nodes(cells)[:, None] + nodes @ self.lattice.strides
        return keys + groups[:, entities] * np.int64(self.lattice.sheet)

    def halo(self, nodes: Intervals) -> Halo:
        """Its `nodes` has them for every component, and numbers the first as `nodes` does."""
        return Halo(self.mesh.team, self.partition, self._stacked(self.owned), self._stacked(nodes))

    def _stacked(self, nodes: Intervals) -> Intervals:
        if self.components == 1:
            return nodes
        step = self._sheets * self.lattice.sheet
        return Intervals.union(nodes.shifted(c * step) for c in range(self.components))

    def halo_of(self, cells: Intervals) -> Halo:
        """For the nodes of some cells. One rank works on its vectors, and not on copies."""
        return self.halo(self.nodes_of(cells)) if self.mesh.team.size > 1 else self.reach

    @cached_property
    def reach(self) -> Halo:
        """The nodes of this rank's cells and faces."""
        mesh = self.mesh
        if mesh.team.size == 1:
            return self.halo(self.owned)
        above = (Intervals.of(mesh.face_pairs(axis)[:, 1]) for axis in range(mesh.grid.dim))
        return self.halo(self.nodes_of(Intervals.union([mesh.active, *above])))

    def rows(self, numbering: Intervals, items: Array, face_axis: int | None = None) -> Array:
        """For each cell, or face normal to an axis, that is not listed: where its rows start."""
        return numbering.row_positions(self.first_nodes(items), self._row_steps(face_axis), 1)

    def _row_steps(self, face_axis: int | None) -> Array:
        shape = self.degree * (1 + (np.arange(1, self.mesh.grid.dim) == face_axis)) + 1
        return index_box(shape) @ self.lattice.strides[1:]

    def indices(self, numbering: Intervals, cells: Array) -> Array:
        """For each cell, where all of its nodes are, x fastest."""
        listed = self.mesh.listed.contains(cells)
        firsts = self.first_nodes(cells[~listed])
        regular = numbering.row_positions(firsts, self._row_steps(None), self.degree + 1)
        if not listed.any():
            return regular
        indices = np.empty((len(cells), self.kernels.cell_nodes), np.int32)
        indices[~listed] = regular
        indices[listed] = numbering.position(self.node_keys(cells[listed]).T).T
        return indices

    def by_component(self, halo: Halo, indices: Array) -> Array:
        """From [item, node] to [item, component and node], in a halo's arrays."""
        if self.components == 1:
            return indices
        stride = halo.nodes.size // self.components
        return np.hstack([indices + c * stride for c in range(self.components)])

    def face_indices(self, numbering: Intervals, pairs: Array, axis: int) -> Array:
        """For each face, where the nodes of its two cells are, x fastest."""
        dim, n = self.kernels.dim, self.degree + 1
        lower, upper = (self.indices(numbering, cells).reshape(-1, *[n] * dim) for cells in pairs.T)
        both = np.concatenate([lower, np.delete(upper, 0, dim - axis)], axis=dim - axis)
        return both.reshape(len(pairs), n ** (dim - 1) * (2 * n - 1))

    def positions(self, nodes: Array) -> Array:
        """Where nodes are, counted in cells."""
        cells, local = np.divmod(self.lattice.indices(nodes), self.degree)
        return cells + self.kernels.nodes[local]

    def coordinates(self, nodes: Array) -> Array:
        return to_space(self.mesh.grid, self.positions(nodes))

    def point_of(self, unknown: int) -> Array:
        node = unknown % self.owned.size
        return self.coordinates(self.owned.keys(slice(node, node + 1)))[0]

    def owned_points(self) -> Iterator[tuple[slice, Array]]:
        for part in chunks(self.owned.size, 8):
            yield part, self.coordinates(self.owned.keys(part))
