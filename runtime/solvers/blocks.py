"""Exact solves on the nodes of each cut cell: the smoother near the boundary."""

from collections.abc import Callable

import numpy as np

from ..base import checks
from ..base.arrays import Array, mapped_copy
from ..base.native import Struct, support
from ..product.entries import CellEntries
from .cholesky import SHIFT, SINGULAR_SHIFT
from .failures import indefinite
from .neighbours import Neighbours

_BYTES_AT_ONCE = 24 << 20  # of cells' entries
_TILE = 8
_BLOCK_WEIGHT = 0.7  # which brings their sum's largest eigenvalue near Jacobi's


class BlockSolves:
    """`unit` is the size of the operator's `diagonal`: scales must suit single precision."""

    def __init__(
        self, entries: CellEntries, diagonal: Array, unit: float, show: Callable[[str], None]
    ):
        operator = entries.operator
        mesh, unknowns, kernels = operator.mesh, operator.unknowns, operator.form.kernels
        self._loops, self._size = kernels.loops, unknowns.components * kernels.cell_nodes
        halo = self._halo = unknowns.halo_of(mesh.cut)
        keys = mesh.cut.keys()  # tile by tile, so that blocks made together share their neighbours
        keys = keys[
            np.argsort(mesh.lattice.keys(mesh.lattice.indices(keys) // _TILE), kind="stable")
        ]
        indices = unknowns.by_component(halo, unknowns.indices(halo.nodes, keys))
        overlap, alone = np.zeros(operator.size), mesh.isolated(keys)
        with halo.adding_to(overlap) as counts:
            support().call("add_indexed", indices.size, indices, np.ones(indices.size), counts)
        self.covered = overlap > 0
        # Damping the shared nodes keeps the sum of the solves from overshooting there.
        damping = halo.fetch(overlap)
        damping[indices] = np.sqrt(_BLOCK_WEIGHT * unit / np.sqrt(np.sqrt(damping[indices])))
        neighbours, self._unit = Neighbours(entries), unit
        layout = entries.layout
        shared = {"size": self._size, "dim": kernels.dim, "nodes": kernels.spec.nodes}
        shared |= {"where": layout.where}
        shared |= {"pairs": len(layout.pairs[0][0]), "couples": len(layout.couples)}
        shared |= {"diagonal": halo.fetch(diagonal), "damping": damping}
        step = max(_BYTES_AT_ONCE // (16 * layout.row) // 8 * 8, 32)
        self._factors: list[tuple[int, Array]] = []
        with mesh.team.together():
            checks.require_memory(len(keys) * self._size**2, "the preconditioner")
            work = np.empty(self._loops.call("work_bytes", self._size, layout.row), np.uint8)
            space = np.empty(
                self._loops.call("factor_bytes", self._size, min(step, len(keys))), "u1"
            )
            for part in (slice(start, start + step) for start in range(0, len(keys), step)):
                show(f"block {part.start:,} of {len(keys):,}")
                shifts, some = np.where(alone[part], SINGULAR_SHIFT, SHIFT), keys[part]
                fields = shared | neighbours.of(some) | {"indices": indices[part], "shifts": shifts}
                blocks = Struct(self._loops, "block_list", **fields)
                used = self._loops.call("factorise_blocks", blocks.pointer, len(some), space, work)
                if used < 0:
                    raise indefinite(mesh.centres(some[-1 - used]))
                self._factors.append((len(some), mapped_copy(space[:used])))
        self._work = np.empty(self._loops.call("work_bytes", self._size, 0), np.uint8)

    def add(self, x: Array, r: Array, scale: float = 1.0) -> None:
        """x += scale Σ A_block⁻¹ r."""
        values, scale = self._halo.fetch(r), scale / self._unit
        with self._halo.adding_to(x) as results:
            for blocks in self._factors:
                self._loops.call(
                    "solve_blocks", self._size, *blocks, scale, values, results, self._work
                )
