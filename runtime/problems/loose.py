"""Pieces of the domain that nothing holds."""

import numpy as np

from ..base.arrays import Array, chunks
from ..space.pieces import Pieces
from ..space.unknowns import Unknowns


def nodes_of_pieces(unknowns: Unknowns, pieces: Pieces, chosen: Array) -> tuple[Array, Array]:
    """The owned nodes in the chosen pieces, and each one's position among those pieces."""
    reach, cells, numbers = unknowns.reach, pieces.cells_of(chosen), np.cumsum(chosen)
    sums, counts = np.zeros((2, unknowns.size))
    with reach.adding_to(sums) as local:
        for keys in map(cells.keys, chunks(cells.size, unknowns.kernels.cell_nodes)):
            local[unknowns.indices(reach.nodes, keys)] = numbers[pieces.of(keys), None]
        held = local > 0
    with reach.adding_to(counts) as local:
        local += held
    nodes = np.flatnonzero(counts)
    return nodes, np.rint(sums[nodes] / counts[nodes]).astype(np.int64) - 1


def balance_tolerance(pieces: Pieces, degree: int) -> Array:
    """For each piece, the share of its load that the quadrature of smooth data may leave over."""
    across = np.maximum(pieces.cells, 1) ** (1 / pieces.mesh.grid.dim)
    return np.clip((2 / across) ** (2 * degree + 2), 1e-6, 1e-3)
