"""A solution's values and gradients at arbitrary points."""

import numpy as np

from ..base.arrays import Array, chunks, index_box
from ..space.unknowns import Unknowns
from .geometry import Geometry

_TOLERANCE = 1e-7  # of a cell: this near to the domain counts as inside


def probe(geometry: Geometry, unknowns: Unknowns, u: Array, points: Array) -> tuple[Array, Array]:
    """Whether each point is in the domain, and there u and ∇u, at [point, component, 1 + axis].

    Each rank brings its own points.
    """
    mesh, team, local = geometry.mesh, geometry.mesh.team, unknowns.reach.fetch(u)
    positions = (points - mesh.grid.lower) / mesh.grid.spacing
    boxes = zip(mesh.partition.lower - _TOLERANCE, mesh.partition.upper + _TOLERANCE, strict=True)
    asked = [np.flatnonzero(((positions >= a) & (positions <= b)).all(axis=1)) for a, b in boxes]
    answers = []
    questions = team.alltoall([positions[members] for members in asked])
    with team.together():
        for question in questions:
            cells = _containing_cells(geometry, question)
            known = cells >= 0
            answers.append((known, values_in_cells(unknowns, local, cells[known], question[known])))
    found = np.zeros(len(points), bool)
    results = np.zeros((len(points), unknowns.components, 1 + mesh.grid.dim))
    for members, (known, values) in zip(asked, team.alltoall(answers), strict=True):
        found[members[known]], results[members[known]] = True, values
    return found, results


def values_in_cells(unknowns: Unknowns, local: Array, cells: Array, positions: Array) -> Array:
    """u and ∇u at positions, counted in cells, each in a given cell of this rank.

    `local` holds u on the nodes that the rank's cells reach.
    """
    mesh, kernels, order = unknowns.mesh, unknowns.kernels, np.argsort(cells)
    results = np.empty((len(cells), unknowns.components, 1 + mesh.grid.dim))
    for part in chunks(len(cells), kernels.cell_nodes):
        members = order[part]
        keys, first = np.unique(cells[members], return_index=True)
        inside = np.ascontiguousarray(positions[members] - mesh.lattice.indices(cells[members]))
        indices, gradients = unknowns.indices(unknowns.reach.nodes, keys), np.empty(inside.shape)
        for c, vector in enumerate(local.reshape(unknowns.components, -1)):
            values = kernels.evaluate(
                np.append(first, len(members)), inside, vector[indices], gradients
            )
            results[members, c] = np.column_stack([values, gradients / mesh.grid.spacing])
    return results


def _containing_cells(geometry: Geometry, positions: Array) -> Array:
    """For each point a cell of this rank in which it is in the domain, or -1."""
    mesh, cutter = geometry.mesh, geometry.cutter
    result, pending = np.full(len(positions), -1), np.arange(len(positions))
    nudges = index_box([3] * mesh.grid.dim) - 1
    for nudge in nudges[np.argsort(abs(nudges).sum(axis=1), kind="stable")]:
        moved = positions[pending] + _TOLERANCE * nudge
        cells = np.floor(moved).astype(np.int64)
        keys = mesh.lattice.keys(cells)
        inside, cut = mesh.interior.contains(keys), np.flatnonzero(mesh.cut.contains(keys))
        if len(cut):
            cut = cut[cutter.contains(cells[cut], moved[cut])]
            keys[cut] = geometry.copies.at(cutter, keys[cut], moved[cut])
            inside[cut] = keys[cut] >= 0
        result[pending[inside]], pending = keys[inside], pending[~inside]
    return result
