"""The operator's diagonal, and its sparse matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, chunks
from ..base.intervals import Intervals
from ..parallel.halo import Halo
from .entries import CellEntries, all_pairs, contracted, pairs_to_matrices
from .matrixfree import MatrixFree
from .terms import Pattern


def diagonal(operator: MatrixFree, entries: CellEntries | None = None) -> Array:
    unknowns, kernels, result = operator.unknowns, operator.form.kernels, np.zeros(operator.size)
    entries = entries or CellEntries(operator, sides=True)
    nodes, couples = np.arange(kernels.spec.nodes), [(c, c) for c in range(unknowns.components)]
    reach, alike = unknowns.reach, not operator.form.whole.width
    with reach.adding_to(result) as local:
        for cells, same in ((entries.plain, alike), (operator.mesh.active - entries.plain, False)):
            for keys in map(cells.keys, chunks(cells.size, kernels.cell_nodes)):
                values = entries.of(keys[:1] if same else keys, (nodes, nodes), couples)
                indices = unknowns.by_component(reach, unknowns.indices(reach.nodes, keys))
                values = np.broadcast_to(values.reshape(len(values), -1), indices.shape)
                np.add.at(local, indices.ravel(), values.ravel())
    return result


def _matrices(operator: MatrixFree, halo: Halo, interior: Intervals) -> Iterator[tuple[Array, ...]]:
    """Batches of rows [item, node], columns [item, node], and matrices that broadcast to them."""
    unknowns, mesh, kernels = operator.unknowns, operator.mesh, operator.form.kernels
    n, stride = kernels.spec.nodes, halo.nodes.size // unknowns.components
    couples = [(i, j) for i in range(unknowns.components) for j in range(i + 1)]
    cells, entries = interior | mesh.cut, CellEntries(operator, sides=False)
    for keys in map(cells.keys, chunks(cells.size, len(couples) * kernels.cell_nodes**2 // 4)):
        indices = unknowns.indices(halo.nodes, keys)
        values = entries.of(keys, all_pairs(n), couples)
        for (i, j), some in zip(couples, values.transpose(1, 0, 2), strict=True):
            matrices = pairs_to_matrices(some, [n] * kernels.dim)
            yield indices + i * stride, indices + j * stride, matrices
            if i != j:
                yield indices + j * stride, indices + i * stride, matrices.transpose(0, 2, 1)
    for ghost, data in zip(operator.form.ghost, operator.face_data, strict=True):
        pairs = mesh.face_pairs(ghost.axis)
        tables = ghost.tables((ghost.rows.T @ ghost.rows)[..., None])
        shape = [len(table) for table in tables]
        for part in chunks(len(pairs), kernels.cell_nodes**2):
            pattern = Pattern(np.ones((1, 1)) if data is None else data[part], tables)
            matrices = pairs_to_matrices(
                contracted(kernels, [pattern], list(map(all_pairs, shape))), shape
            )
            indices = unknowns.face_indices(halo.nodes, pairs[part], ghost.axis)
            for start in range(0, halo.nodes.size, stride):
                yield indices + start, indices + start, matrices


def local_matrix(operator: MatrixFree, interior: Intervals) -> Any:
    """The sum over this rank's cut cells, faces and the given interior cells, on its reach."""
    from scipy import sparse

    # Sums of equal rank are merged, so that no entry is copied more than log(batches) times.
    reach = operator.unknowns.reach
    shape, sums = (reach.nodes.size, reach.nodes.size), list[tuple[int, Any]]()
    for first, second, matrices in _matrices(operator, reach, interior):
        values, rows, columns = np.broadcast_arrays(matrices, first[:, :, None], second[:, None])
        rank, total = 0, sparse.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())), shape)
        while sums and sums[-1][0] == rank:
            rank, total = rank + 1, total + sums.pop()[1]
        sums.append((rank, total))
    return sum((total for _, total in reversed(sums)), sparse.csr_matrix(shape))


def to_scipy(operator: MatrixFree) -> Any:
    """This rank's rows. Columns number the unknowns rank after rank."""
    from scipy import sparse

    unknowns, team, mesh = operator.unknowns, operator.team, operator.mesh
    reach, kernels = unknowns.reach, operator.form.kernels
    with team.together():
        entries = mesh.active.size * (kernels.degree * (kernels.degree + 2)) ** kernels.dim
        checks.require_memory(24 * entries * unknowns.components**2, "the assembled matrix")
        matrix = local_matrix(operator, mesh.interior)
    if team.size == 1:
        return matrix
    numbers = reach.fetch(unknowns.first + np.arange(operator.size, dtype=float)).astype(np.int64)
    matrix = matrix.tocoo()
    rows, columns = numbers[matrix.row], numbers[matrix.col]
    ends = np.cumsum(team.allgather(operator.size))
    owners = np.searchsorted(ends, rows, "right")
    masks = (owners == rank for rank in range(team.size))
    received = team.alltoall([(matrix.data[m], rows[m], columns[m]) for m in masks])
    values, rows, columns = (np.concatenate(column) for column in zip(*received, strict=True))
    return sparse.csr_matrix(
        (values, (rows - unknowns.first, columns)), (operator.size, unknowns.total)
    )
