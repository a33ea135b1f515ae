"""A solution's values and gradients at arbitrary points."""

import numpy as np

from ..base.arrays import Array, chunks, index_box
from ..problems.discretise import Discretisation
from ..product.matrixfree import MatrixFree

_TOLERANCE = 1e-7  # of a cell: this near to the domain counts as inside


def probe(problem: Discretisation, u: Array, points: Array) -> tuple[Array, Array]:
    """Whether each point is in the domain, and u and ∇u there. Each rank brings its own points."""
    mesh, team = problem.operator.mesh, problem.operator.team
    local = problem.operator.unknowns.reach.fetch(u)
    positions = (points - mesh.grid.lower) / mesh.grid.spacing
    boxes = zip(mesh.partition.lower - _TOLERANCE, mesh.partition.upper + _TOLERANCE, strict=True)
    asked = [np.flatnonzero(((positions >= a) & (positions <= b)).all(axis=1)) for a, b in boxes]
    questions = team.alltoall([positions[members] for members in asked])
    with team.together():
        answers = [_answer(problem, local, question) for question in questions]
    found, results = np.zeros(len(points), bool), np.zeros((len(points), 1 + mesh.grid.dim))
    for members, (known, values) in zip(asked, team.alltoall(answers), strict=True):
        found[members[known]], results[members[known]] = True, values
    return found, results


def values_in_cells(operator: MatrixFree, local: Array, cells: Array, positions: Array) -> Array:
    """u and ∇u at positions, counted in cells, each in a given cell of this rank.

    `local` holds u on the nodes that the rank's cells reach.
    """
    mesh, unknowns = operator.mesh, operator.unknowns
    results, order = np.empty((len(cells), 1 + mesh.grid.dim)), np.argsort(cells)
    for part in chunks(len(cells), operator.form.kernels.cell_nodes):
        members = order[part]
        keys, first = np.unique(cells[members], return_index=True)
        inside = np.ascontiguousarray(positions[members] - mesh.lattice.indices(cells[members]))
        nodal, gradients = (
            local[unknowns.indices(unknowns.reach.nodes, keys)],
            np.empty(inside.shape),
        )
        values = operator.form.kernels.evaluate(
            np.append(first, len(members)), inside, nodal, gradients
        )
        results[members] = np.column_stack([values, gradients / mesh.grid.spacing])
    return results


def _answer(problem: Discretisation, local: Array, positions: Array) -> tuple[Array, Array]:
    cells = _containing_cells(problem, positions)
    found = cells >= 0
    return found, values_in_cells(problem.operator, local, cells[found], positions[found])


def _containing_cells(problem: Discretisation, positions: Array) -> Array:
    """For each point a cell of this rank in which it is in the domain, or -1."""
    mesh, cutter = problem.operator.mesh, problem.boundary.cutter
    result, pending = np.full(len(positions), -1), np.arange(len(positions))
    nudges = index_box([3] * mesh.grid.dim) - 1
    for nudge in nudges[np.argsort(abs(nudges).sum(axis=1), kind="stable")]:
        moved = positions[pending] + _TOLERANCE * nudge
        cells = np.floor(moved).astype(np.int64)
        keys = mesh.lattice.keys(cells)
        inside, cut = mesh.interior.contains(keys), mesh.cut.contains(keys)
        if cut.any():
            inside[cut] = cutter.contains(cells[cut], moved[cut])
        result[pending[inside]], pending = keys[inside], pending[~inside]
    return result
