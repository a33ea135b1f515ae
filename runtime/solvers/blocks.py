"""Exact solves on the nodes of each cut cell: the smoother near the boundary in 3D."""

import numpy as np

from ..base import checks
from ..base.arrays import Array, chunks
from ..base.progress import Progress
from ..product.matrixfree import MatrixFree
from ..product.schedule import interleaved
from .block_entries import BlockEntries
from .direct import SHIFT
from .failures import indefinite


class BlockSolves:
    def __init__(self, operator: MatrixFree, progress: Progress) -> None:
        mesh, unknowns, self._kernels = operator.mesh, operator.unknowns, operator.form.kernels
        keys, size, lanes = mesh.cut.keys(), self._kernels.cell_nodes, self._kernels.isa.lanes
        # On one rank the blocks work on the vectors themselves, and not on copies.
        nodes = unknowns.nodes_of(mesh.cut) if mesh.team.size > 1 else unknowns.owned
        self._halo = unknowns.halo(nodes)
        self._rows = unknowns.rows(self._halo.nodes, keys)
        indices, overlap = unknowns.indices(self._halo.nodes, keys), np.zeros(operator.size)
        with self._halo.adding_to(overlap) as counts:
            np.add.at(counts, indices.ravel(), 1.0)
        # Damping the shared nodes keeps the sum of the solves from overshooting there.
        damping = self._halo.fetch(overlap) ** 0.25
        # Factors are stored near 1 in size, so that single precision cannot overflow.
        self._unit = operator.form.kappa * mesh.grid.spacing.prod() / mesh.grid.spacing.min() ** 2
        self._unit += abs(operator.form.reaction) * mesh.grid.spacing.prod()
        assembler, (rows, columns) = BlockEntries(operator), np.tril_indices(size)
        with mesh.team.together():
            dtype = np.float32 if self._kernels.spec.block_type == "float" else np.float64
            checks.require_memory(len(keys) * len(rows) * dtype().itemsize, "the preconditioner")
            self._factors = interleaved(len(keys), len(rows), lanes, dtype)
            for part in chunks(len(keys), size * size + 128):
                progress.show(f"block {part.stop:,} of {len(keys):,}")
                factors = _cholesky(assembler.blocks(keys[part]), mesh.centres(keys[part]))
                factors *= damping[indices[part], None] / self._unit**0.5
                packed = factors.reshape(len(factors), -1).take(rows * size + columns, axis=1)
                packed[:, rows == columns] **= -1
                batch, lane = np.divmod(np.arange(part.start, part.stop), lanes)
                self._factors[batch, :, lane] = packed

    def add(self, x: Array, r: Array, scale: float = 1.0) -> None:
        """x += scale Σ A_block⁻¹ r."""
        values, blocks = self._halo.fetch(r), (len(self._rows), self._rows, self._factors)
        with self._halo.adding_to(x) as results:
            self._kernels.call("solve_blocks", *blocks, scale / self._unit, values, results)


def _cholesky(blocks: Array, centres: Array) -> Array:
    np.einsum("nii->ni", blocks)[:] *= 1 + SHIFT
    try:
        return np.linalg.cholesky(blocks)
    except np.linalg.LinAlgError:
        raise indefinite(centres[np.linalg.eigvalsh(blocks)[:, 0].argmin()]) from None
