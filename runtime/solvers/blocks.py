"""Exact solves on the nodes of each cut cell: the smoother near the boundary in 3D."""

from typing import Any

import numpy as np

from .. import checks
from ..arrays import Array, apply_tensor, chunks, index_box
from ..assembly import all_pairs, cut_entries, pairs_to_matrices
from ..intervals import Intervals
from ..matrixfree import MatrixFree
from ..progress import Progress
from ..schedule import interleaved
from .direct import SHIFT
from .failures import indefinite


class BlockSolves:
    def __init__(self, operator: MatrixFree, progress: Progress) -> None:
        mesh, unknowns, self._kernels = operator.mesh, operator.unknowns, operator.form.kernels
        keys, size, lanes = mesh.cut.keys(), self._kernels.cell_nodes, self._kernels.isa.lanes
        self._halo = unknowns.halo(unknowns.nodes_of(mesh.cut))
        self._rows = unknowns.rows(self._halo.nodes, keys)
        indices, overlap = unknowns.indices(self._halo.nodes, keys), np.zeros(operator.size)
        with self._halo.adding_to(overlap) as counts:
            np.add.at(counts, indices.ravel(), 1.0)
        # Damping the shared nodes keeps the sum of the solves from overshooting there.
        damping = self._halo.fetch(overlap) ** 0.25
        # Factors are stored near 1 in size, so that single precision cannot overflow.
        self._unit = operator.form.kappa * mesh.grid.spacing.prod() / mesh.grid.spacing.min() ** 2
        self._unit += abs(operator.form.reaction) * mesh.grid.spacing.prod()
        assembler, (rows, columns) = _Assembler(operator), np.tril_indices(size)
        with mesh.team.together():
            dtype = np.float32 if self._kernels.spec.block_type == "float" else np.float64
            checks.require_memory(len(keys) * len(rows) * dtype().itemsize, "the preconditioner")
            self._factors = interleaved(len(keys), len(rows), lanes, dtype)
            for part in chunks(len(keys), size * size // 2 + 128):
                progress.show(f"block {part.stop:,} of {len(keys):,}")
                factors = _cholesky(assembler.blocks(keys[part]), mesh.centres(keys[part]))
                factors *= damping[indices[part], None] / self._unit**0.5
                packed = factors.reshape(len(factors), -1).take(rows * size + columns, axis=1)
                packed[:, rows == columns] **= -1
                batch, lane = np.divmod(np.arange(part.start, part.stop), lanes)
                self._factors[batch, :, lane] = packed

    def add(self, x: Array, r: Array) -> None:
        """x += Σ A_block⁻¹ r."""
        values = self._halo.fetch(r) / self._unit
        with self._halo.adding_to(x) as results:
            self._kernels.call(
                "solve_blocks", len(self._rows), self._rows, self._factors, values, results
            )


def _cholesky(blocks: Array, centres: Array) -> Array:
    np.einsum("nii->ni", blocks)[:] *= 1 + SHIFT
    try:
        return np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        raise indefinite(centres[np.linalg.eigvalsh(blocks)[:, 0].argmin()]) from None


class _Assembler:
    """The operator's entries among a cell's nodes: its own, its neighbours' and nearby faces'."""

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

    def blocks(self, cells: Array) -> Array:
        n = self.kernels.spec.nodes
        entries = self._uncut_entries(cells).reshape(len(cells), *[n * n] * self.dim)
        offsets = index_box([3] * self.dim) - 1
        neighbours = cells[:, None] + offsets @ self.strides
        present = self.cut.contains(neighbours)
        needed = np.unique(neighbours[present])
        moments = self._moments(needed)
        # A neighbour below shares its last node with our first, and one above the reverse.
        theirs = {-1: np.array([n - 1]), 0: np.arange(n), 1: np.array([0])}
        ours = {-1: slice(0, 1), 0: slice(None), 1: slice(-1, None)}
        for i, offset in enumerate(offsets.tolist()):
            chosen = np.flatnonzero(present[:, i])
            pairs = [all_pairs(theirs[step]) for step in offset]
            values = cut_entries(
                self.form, moments[np.searchsorted(needed, neighbours[chosen, i])], pairs
            )
            shape = [len(pair[0]) for pair in reversed(pairs)]
            where: tuple[Any, ...] = (chosen, *(ours[step] for step in reversed(offset)))
            entries[where] += values.reshape(-1, *shape)
        return pairs_to_matrices(entries, [n] * self.dim)

    def _moments(self, cells: Array) -> Array:
        moments, (keys, borrowed) = self.operator.read_moments(cells), self.borrowed
        foreign = ~self.operator.mesh.cut.contains(cells)
        moments[foreign] = borrowed[np.searchsorted(keys, cells[foreign])]
        return moments

    def _uncut_entries(self, cells: Array) -> Array:
        """Interior cells and faces are Kronecker products: contract the nearby ones by axis."""
        form, kernels, near, dim = self.form, self.kernels, (-1, 0, 1), self.dim
        mass, stiffness = self._table(kernels.mass, near), self._table(kernels.stiffness, near)
        in_face = mass
        if form.coverage:
            at_points = [self._table(np.outer(row, row), near) for row in kernels.to_points]
            in_face = np.stack(at_points, axis=2).reshape(len(mass), -1)
        steps = (index_box([3] * dim) - 1) @ self.strides
        interior = form.spacing.prod() * self.interior.contains(cells[:, None] + steps)
        total = np.zeros((len(cells), kernels.cell_nodes**2))
        for axis, h in enumerate(form.spacing):
            own = form.kappa / h**2 * stiffness + form.reaction / dim * mass
            total += apply_tensor(interior, [own if a == axis else mass for a in range(dim)])
            across = self._table(form.ghost_matrix(axis), (-2, *near))
            tables = [across if a == axis else in_face for a in range(dim)]
            total += apply_tensor(self._nearby_faces(cells, axis), tables)
        return total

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
