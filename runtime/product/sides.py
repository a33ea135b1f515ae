"""Gives each cut cell at most one ghost face across each axis, to do with its own nodes."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.intervals import Intervals
from ..space.unknowns import Unknowns

Faces = tuple[Array, Array | None]  # lower cells, ascending, and their [face, entry]


@dataclass(frozen=True)
class Sides:
    directions: Array  # [cut cell, axis]: 1 for its upper face, -1 for its lower, 0 for none
    weights: Array  # likewise, with those signs
    left_over: list[Faces]


def share_out(cut: Intervals, faces: list[Faces], strides: Array) -> Sides:
    directions, weights = np.zeros((cut.size, len(faces)), int), np.zeros((cut.size, len(faces)))
    left_over: list[Faces] = []
    for axis, (lower, data) in enumerate(faces):
        upwards = _goes_to_upper_cell(cut, lower, strides[axis])
        owners, signs = lower + upwards * strides[axis], 1 - 2 * upwards
        taken = cut.contains(owners)
        places = cut.position(owners[taken])
        directions[places, axis] = signs[taken]
        weights[places, axis] = (signs if data is None else signs * data[:, 0])[taken]
        left_over.append((lower[~taken], None if data is None else data[~taken]))
    return Sides(directions, weights, left_over)


def _goes_to_upper_cell(cut: Intervals, lower: Array, stride: int) -> Array:
    """Cut cells link faces into chains along the axis. Those of a chain that starts at a cut cell
    go to their lower cells, and the others' to their upper cells. So only a chain with no cut cell
    at either end has a face too many."""
    order = np.argsort(lower % stride, kind="stable")
    cells = lower[order]
    is_cut = cut.contains(cells)
    starts = ~is_cut | (np.diff(cells, prepend=cells[:1]) != stride)
    upwards = np.empty(len(lower), bool)
    upwards[order] = ~is_cut[starts][np.cumsum(starts) - 1]
    return upwards


def side_factors(rows: Array) -> Array:
    """R on two cells' nodes as codegen/kernels/sides.py wants it, with the same RᵀR."""
    k = len(rows)
    triangle = np.linalg.qr(np.roll(rows, k, axis=1)).R
    pivots = triangle.diagonal().copy()
    triangle /= np.where(pivots, pivots, 1.0)[:, None]
    np.fill_diagonal(triangle, pivots**2)
    return np.r_[triangle[:, k:].ravel(), triangle[:, :k].ravel()]


def strip_rows(unknowns: Unknowns, nodes: Intervals, cells: Array, directions: Array) -> Array:
    """Each cell's rows, and then for each axis those of the neighbour beyond its face, nearest
    first. With no face there, the cell's own stand in."""
    k, dim = unknowns.degree, unknowns.kernels.dim
    own = unknowns.rows(nodes, cells)
    along_x = np.array([0, k + 1 - k % 2, -k], np.int32)[directions[:, 0]]
    parts = [own, own + along_x[:, None]]
    for axis in range(1, dim):
        beside = cells + directions[:, axis] * unknowns.mesh.lattice.strides[axis]
        rows = unknowns.rows(nodes, beside).reshape(len(cells), (k + 1) ** (dim - 2), k + 1)
        rows = rows.swapaxes(1, 2) if axis == 2 else rows
        rows = np.where(directions[:, axis, None, None] < 0, rows[..., -2::-1], rows[..., 1:])
        parts.append(rows.reshape(len(cells), k * rows.shape[1]))
    return np.hstack(parts)
