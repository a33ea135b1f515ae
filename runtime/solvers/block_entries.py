"""The operator's entries among a cell's nodes: its own, its neighbours' and nearby faces'."""

import numpy as np

from ..base.arrays import Array, apply_tensor, index_box
from ..base.intervals import Intervals
from ..product.assembly import Tables, all_pairs, cut_entries, pair_tables, pairs_to_matrices
from ..product.matrixfree import MatrixFree


class BlockEntries:
    """A neighbour reaches a cell only through its end node along some axes. So each axis gets two
    more moment points, which hold what the cells above and below give to those nodes."""

    def __init__(self, operator: MatrixFree) -> None:
        mesh = operator.mesh
        self.operator, self.form, self.kernels = operator, operator.form, operator.form.kernels
        self.dim, self.strides = mesh.grid.dim, mesh.lattice.strides
        self.interior, self.cut = mesh.near_active - mesh.near_cut, mesh.near_cut
        self.faces = [mesh.near_faces(axis) for axis in range(self.dim)]
        others = mesh.partition.split(mesh.cut, layers=1)
        shared = Intervals.union(others[: mesh.team.rank] + others[mesh.team.rank + 1 :]).keys()
        self.borrowed = mesh.partition.deal_rows(
            mesh.team, shared, operator.read_moments(shared), 1
        )
        whole = self.form.whole_cell_moments()
        self._outside_and_interior = np.concatenate([0 * whole, whole])
        self._to_ends = [self._ends_tables(axis) for axis in range(self.dim)]
        self._to_pairs = [self._pair_tables(axis) for axis in range(self.dim)]
        self._face_tables = [self._ghost_tables(axis) for axis in range(self.dim)]
        giver = np.array([1] * self.kernels.spec.points + [2, 0])  # below, itself or above
        self._givers = giver[index_box([len(giver)] * self.dim)] @ 3 ** np.arange(self.dim)

    def blocks(self, cells: Array) -> Array:
        entries = cut_entries(self._moments_with_neighbours(cells), self._to_pairs)
        for axis, tables in enumerate(self._face_tables):
            entries += apply_tensor(self._nearby_faces(cells, axis), tables)
        return pairs_to_matrices(entries, [self.kernels.spec.nodes] * self.dim)

    def _ends_tables(self, axis: int) -> Tables:
        """Keeps the moment points, and appends the first and the last node's own entries."""
        ends, same = np.array([0, self.kernels.degree]), np.eye(self.kernels.spec.points)
        products, laplacians = pair_tables(self.form, axis, (ends, ends))
        return np.vstack([same, products]), np.vstack([0 * same, laplacians])

    def _pair_tables(self, axis: int) -> Tables:
        """The first node of the cell above is our last, and the last of the one below our first."""
        pairs = all_pairs(np.arange(self.kernels.spec.nodes))
        products, laplacians = pair_tables(self.form, axis, pairs)
        ends = np.eye(len(products))[:, [-1, 0]]
        return np.hstack([products, ends]), np.hstack([laplacians, 0 * ends])

    def _moments_with_neighbours(self, cells: Array) -> Array:
        near = cells[:, None] + (index_box([3] * self.dim) - 1) @ self.strides
        is_cut = self.cut.contains(near)
        needed, positions = np.unique(near[is_cut], return_inverse=True)
        rows = self.interior.contains(near).astype(int)
        rows[is_cut] = 2 + positions
        moments = np.concatenate([self._outside_and_interior, self._moments(needed)])
        surface = cut_entries(moments, self._to_ends)
        volume = apply_tensor(moments[:, 1], [products for products, _ in self._to_ends])
        where = (rows * len(self._givers))[:, self._givers] + np.arange(len(self._givers))
        return np.stack([surface.take(where), volume.take(where)], axis=1)

    def _moments(self, cells: Array) -> Array:
        moments, (keys, borrowed) = self.operator.read_moments(cells), self.borrowed
        foreign = ~self.operator.mesh.cut.contains(cells)
        moments[foreign] = borrowed[np.searchsorted(keys, cells[foreign])]
        return moments

    def _ghost_tables(self, axis: int) -> list[Array]:
        near = (-1, 0, 1)
        in_face = self._table(self.kernels.mass, near)
        if self.form.coverage:
            at_points = [self._table(np.outer(row, row), near) for row in self.kernels.to_points]
            in_face = np.stack(at_points, axis=2).reshape(len(in_face), -1)
        across = self._table(self.form.ghost_matrix(axis), (-2, *near))
        return [across if a == axis else in_face for a in range(self.dim)]

    def _nearby_faces(self, cells: Array, axis: int) -> Array:
        """Tensors with four faces along `axis`, and three, or their moments, along the others."""
        along = np.arange(self.dim) == axis
        faces = cells[:, None] + (index_box(3 + along) - 1 - along) @ self.strides
        present = self.faces[axis].contains(faces)
        if not self.form.coverage:
            return present.astype(float)
        moments = np.zeros((*faces.shape, self.kernels.face_moments))
        moments[present] = self.form.face_moments(axis, faces[present])
        points = np.where(along, 1, self.kernels.spec.points)
        moments = moments.reshape(len(cells), *(3 + along)[::-1], *points[::-1])
        order = np.arange(2 * self.dim).reshape(2, self.dim).T.ravel()
        return moments.transpose(0, *(order + 1)).reshape(len(cells), -1)

    def _table(self, matrix: Array, offsets: tuple[int, ...]) -> Array:
        """[pair of our nodes, offset]: the entries of a 1D matrix that starts at a nearby cell."""
        k = self.kernels.degree
        padded = np.pad(matrix, 2 * k)
        windows = (slice((2 - offset) * k, (3 - offset) * k + 1) for offset in offsets)
        return np.stack([padded[window, window].ravel() for window in windows], axis=1)
