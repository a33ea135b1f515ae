"""Entries of the operator: its diagonal, cell matrices, and sparse matrices."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from . import checks
from .arrays import Array, apply_along, chunks, tensor_product
from .form import Form
from .intervals import Intervals
from .matrixfree import MatrixFree

Pairs = tuple[Array, Array]  # of 1D basis functions: the test and the trial function of each


def all_pairs(nodes: Array) -> Pairs:
    return np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))


def cut_entries(form: Form, moments: Array, pairs: Sequence[Pairs]) -> Array:
    """Cut cells' matrix entries, for every combination of one pair an axis; x fastest."""
    values = form.kernels.to_points.T
    second = form.kernels.second_derivative.T @ values
    total, volume, stride = moments[:, 0], moments[:, 1], 1
    for axis, (i, j) in enumerate(pairs):
        products = values[i] * values[j]
        laplacians = form.cut_factors[axis] * (second[i] * values[j] + values[i] * second[j])
        total = apply_along(total, products, stride)
        total += apply_along(volume, laplacians, stride)
        if axis + 1 < len(pairs):
            volume = apply_along(volume, products, stride)
        stride *= len(i)
    return total


def pairs_to_matrices(entries: Array, nodes: int, dim: int) -> Array:
    """From entries for all pairs on each axis to a square matrix a cell."""
    axes = [0, *range(1, 2 * dim, 2), *range(2, 2 * dim + 1, 2)]
    tensors = entries.reshape(len(entries), *[nodes] * (2 * dim)).transpose(axes)
    return tensors.reshape(len(entries), nodes**dim, nodes**dim)


def _face_tensor(form: Form, axis: int, across: Array, along: Array) -> Array:
    return tensor_product([across if a == axis else along for a in range(len(form.spacing))])


def diagonal(operator: MatrixFree) -> Array:
    form, mesh, unknowns = operator.form, operator.mesh, operator.unknowns
    kernels, reach, result = form.kernels, unknowns.reach, np.zeros(operator.size)
    mass, own = kernels.mass.diagonal(), np.arange(kernels.spec.nodes)
    with reach.adding_to(result) as local:

        def add(items: Intervals, axis: int | None, entries: Array | None) -> None:
            for part in chunks(items.size, kernels.moments):
                keys = items.keys(part)
                indices = unknowns.indices(reach.nodes, keys, axis)
                if entries is None:
                    values = cut_entries(form, operator.read_moments(keys), [(own, own)] * kernels.dim)
                else:
                    values = np.broadcast_to(entries, indices.shape)
                np.add.at(local, indices.ravel(), values.ravel())

        add(mesh.interior, None, form.interior(mass, kernels.stiffness.diagonal()))
        add(mesh.cut, None, None)
        for axis, faces in enumerate(mesh.faces):
            add(faces, axis, _face_tensor(form, axis, form.ghost_matrix(axis).diagonal(), mass))
    return result


def _local_matrices(
    operator: MatrixFree, nodes: Intervals, interior: Intervals
) -> Iterator[tuple[Array, Array]]:
    """Batches of indices [item, node] with matrices [item, node, node]."""
    form, mesh, kernels = operator.form, operator.mesh, operator.form.kernels
    pairs = [all_pairs(np.arange(kernels.spec.nodes))] * kernels.dim
    kinds: list[tuple[Intervals, int | None, Array | None]] = [
        (interior, None, form.interior(kernels.mass, kernels.stiffness)),
        (mesh.cut, None, None),
    ]
    for axis, faces in enumerate(mesh.faces):
        kinds.append((faces, axis, _face_tensor(form, axis, form.ghost_matrix(axis), kernels.mass)))
    for items, face_axis, shared in kinds:
        for part in chunks(items.size, max(kernels.cell_nodes**2 // 4, 1)):
            keys, matrices = items.keys(part), shared
            if matrices is None:
                entries = cut_entries(form, operator.read_moments(keys), pairs)
                matrices = pairs_to_matrices(entries, kernels.spec.nodes, kernels.dim)
            yield operator.unknowns.indices(nodes, keys, face_axis), matrices


def local_matrix(operator: MatrixFree, nodes: Intervals, interior: Intervals) -> Any:
    """The sum over this rank's cut cells, faces and the given interior cells, on `nodes`."""
    from scipy import sparse

    # Sums of equal rank are merged, so that no entry is copied more than log(batches) times.
    shape, sums = (nodes.size, nodes.size), list[tuple[int, Any]]()
    for indices, matrices in _local_matrices(operator, nodes, interior):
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
    return sparse.csr_matrix((values, (rows - unknowns.first, columns)), (operator.size, unknowns.total))
