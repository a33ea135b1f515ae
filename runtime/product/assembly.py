"""Entries of the operator: its diagonal, cell matrices, and sparse matrices."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, apply_along, apply_tensor, cheapest_order, chunks
from ..base.intervals import Intervals
from .form import Form
from .matrixfree import MatrixFree

Pairs = tuple[Array, Array]  # of 1D basis functions: the test and the trial function of each
Tables = tuple[Array, Array]  # u v and u Lv + v Lu, at [pair, moment point] along one axis


def all_pairs(nodes: Array) -> Pairs:
    return np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))


def pair_tables(form: Form, axis: int, pairs: Pairs) -> Tables:
    values, (i, j) = form.kernels.to_points.T, pairs
    second = form.cut_factors[axis] * form.kernels.second_derivative.T @ values
    return values[i] * values[j], second[i] * values[j] + values[i] * second[j]


def cut_entries(moments: Array, tables: Sequence[Tables]) -> Array:
    """Cut cells' matrix entries, for every combination of one pair an axis; x fastest."""
    total, volume = moments[:, 0], moments[:, 1]
    order = list(cheapest_order([products.shape for products, _ in tables]))
    for axis, stride in order:
        products, laplacians = tables[axis]
        total = apply_along(total, products, stride)
        total += apply_along(volume, laplacians, stride)
        if axis != order[-1][0]:
            volume = apply_along(volume, products, stride)
    return total


def pairs_to_matrices(entries: Array, shape: Sequence[int]) -> Array:
    """From entries for all pairs on each axis to square matrices; `shape` counts nodes, x first."""
    dim, size = len(shape), math.prod(shape)
    tensors = entries.reshape(len(entries), *np.repeat(shape[::-1], 2))
    axes = [0, *range(1, 2 * dim, 2), *range(2, 2 * dim + 1, 2)]
    return tensors.transpose(axes).reshape(len(entries), size, size)


def face_entries(form: Form, axis: int, faces: Array, diagonal_only: bool) -> Array:
    """Faces' matrices [face, node, node], or their diagonals [face, node]."""
    kernels, across = form.kernels, form.ghost_matrix(axis)
    nodes, values = np.arange(kernels.spec.nodes), kernels.to_points.T
    i, j = (nodes, nodes) if diagonal_only else all_pairs(nodes)
    matrices = [values[i] * values[j]] * kernels.dim
    matrices[axis] = (across.diagonal() if diagonal_only else across).reshape(-1, 1)
    moments = form.face_moments(axis, faces if form.coverage else faces[:1])
    entries = apply_tensor(moments, matrices)
    shape = [len(across) if a == axis else len(nodes) for a in range(kernels.dim)]
    return entries if diagonal_only else pairs_to_matrices(entries, shape)


def _local_entries(
    operator: MatrixFree, nodes: Intervals, interior: Intervals, diagonal_only: bool
) -> Iterator[tuple[Array, Array]]:
    """Batches of indices [item, node], with matrices or diagonals that broadcast to them."""
    form, mesh, kernels = operator.form, operator.mesh, operator.form.kernels
    own, size = np.arange(kernels.spec.nodes), kernels.cell_nodes
    pairs = (own, own) if diagonal_only else all_pairs(own)
    by_axis = [pair_tables(form, axis, pairs) for axis in range(kernels.dim)]

    def batches(items: Intervals) -> Iterator[Array]:
        return map(items.keys, chunks(items.size, 4 * size if diagonal_only else size**2 // 4))

    tables = kernels.mass, kernels.stiffness
    shared = form.interior(*(map(np.diagonal, tables) if diagonal_only else tables))
    for keys in batches(interior):
        yield operator.unknowns.indices(nodes, keys), shared
    for keys in batches(mesh.cut):
        entries = cut_entries(operator.read_moments(keys), by_axis)
        if not diagonal_only:
            entries = pairs_to_matrices(entries, [len(own)] * kernels.dim)
        yield operator.unknowns.indices(nodes, keys), entries
    for axis, faces in enumerate(mesh.faces):
        for keys in batches(faces):
            entries = face_entries(form, axis, keys, diagonal_only)
            yield operator.unknowns.indices(nodes, keys, axis), entries


def diagonal(operator: MatrixFree) -> Array:
    reach, result = operator.unknowns.reach, np.zeros(operator.size)
    with reach.adding_to(result) as local:
        for indices, values in _local_entries(operator, reach.nodes, operator.mesh.interior, True):
            np.add.at(local, indices.ravel(), np.broadcast_to(values, indices.shape).ravel())
    return result


def local_matrix(operator: MatrixFree, nodes: Intervals, interior: Intervals) -> Any:
    """The sum over this rank's cut cells, faces and the given interior cells, on `nodes`."""
    from scipy import sparse

    # Sums of equal rank are merged, so that no entry is copied more than log(batches) times.
    shape, sums = (nodes.size, nodes.size), list[tuple[int, Any]]()
    for indices, matrices in _local_entries(operator, nodes, interior, False):
        values, rows, columns = np.broadcast_arrays(matrices, indices[:, :, None], indices[:, None])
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
        checks.require_memory(24 * entries, "the assembled matrix")
        matrix = local_matrix(operator, reach.nodes, mesh.interior)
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
