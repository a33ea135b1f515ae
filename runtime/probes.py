"""A solution's values and gradients at arbitrary points."""

import numpy as np

from .arrays import Array, chunks, index_box
from .discretise import Discretisation
from .geometry.classify import terms_of_cells
from .geometry.grid import to_space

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
        found[members[known]], results[members[known]] = True, values[known]
    return found, results


def _answer(problem: Discretisation, local: Array, positions: Array) -> tuple[Array, Array]:
    operator = problem.operator
    mesh, unknowns = operator.mesh, operator.unknowns
    found, results = np.zeros(len(positions), bool), np.zeros((len(positions), 1 + mesh.grid.dim))
    for part in chunks(len(positions), 16):
        keys = _containing_cells(problem, positions[part])
        found[part] = keys >= 0
        members, keys = np.flatnonzero(keys >= 0) + part.start, keys[keys >= 0]
        order = np.argsort(keys)
        members, keys = members[order], keys[order]
        cells, first = np.unique(keys, return_index=True)
        inside = np.ascontiguousarray(positions[members] - mesh.lattice.indices(keys))
        nodal, gradients = local[unknowns.indices(unknowns.reach.nodes, cells)], np.empty(inside.shape)
        values = operator.form.kernels.evaluate(np.append(first, len(keys)), inside, nodal, gradients)
        results[members] = np.column_stack([values, gradients / mesh.grid.spacing])
    return found, results


def _containing_cells(problem: Discretisation, positions: Array) -> Array:
    """For each point a cell of this rank in which it is in the domain, or -1."""
    mesh, scene = problem.operator.mesh, problem.boundary.scene
    result, pending = np.full(len(positions), -1), np.arange(len(positions))
    nudges = index_box([3] * mesh.grid.dim) - 1
    for nudge in nudges[np.argsort(abs(nudges).sum(axis=1), kind="stable")]:
        moved = positions[pending] + _TOLERANCE * nudge
        cells = np.floor(moved).astype(np.int64)
        keys = mesh.lattice.keys(cells)
        inside, cut = mesh.interior.contains(keys), mesh.cut.contains(keys)
        if cut.any():
            terms = terms_of_cells(scene, cells[cut])
            inside[cut] = scene.contains(terms, to_space(mesh.grid, moved[cut]))
        result[pending[inside]], pending = keys[inside], pending[~inside]
    return result
