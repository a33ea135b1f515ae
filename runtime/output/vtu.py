"""The domain and its fields as cells that a viewer can draw."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.probes import values_in_cells
from ..base.arrays import Array, chunks
from ..base.grid import to_space
from ..cutting.tessellation import boxes_between
from ..problems.cut_operator import CutOperator, require_operator
from ..problems.discretise import Discretisation
from .files import checked_path
from .vtk_format import SUFFIXES, Piece, write_grid

_BOX_TYPES, _SIMPLEX_TYPES = {2: 9, 3: 12}, {2: 5, 3: 10}
_CORNER_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]  # VTK goes round each face


def write_vtu(path: Any, A: CutOperator, **fields: Any) -> Path:
    """Write the domain, with each keyword's vector as a field, and return the file to open.

    Cells have the fields `kind` (0 interior, 1 cut) and `rank`. On several ranks the file to
    open is a .pvtu, with one .vtu a rank beside it.
    """
    operator = require_operator(A)._operator
    team = operator.team
    with team.together():
        target = checked_path(path, SUFFIXES)
        vectors = {name: A._vector(values, name) for name, values in fields.items()}
    team.require_same({"path": target, "fields": list(vectors)})
    reach = operator.unknowns.reach
    local = {name: reach.fetch(vector) for name, vector in vectors.items()}
    with team.together():
        piece = _piece(A._problem, local)
    return write_grid(target, piece, team)


@dataclass(frozen=True)
class _Patch:
    """Cells whose corners are numbered: the nodes first, then each patch's own points in turn."""

    boxes: Array
    simplices: Array
    positions: Array  # of its own points, counted in cells
    cells: Array  # the key of the cell that each of them is in


def _cut_patches(problem: Discretisation) -> list[_Patch]:
    mesh, unknowns = problem.operator.mesh, problem.operator.unknowns
    keys, first_point, patches = mesh.cut.keys(), unknowns.reach.nodes.size, []
    fractions = problem.measures["volume"] / mesh.grid.spacing.prod()
    cells, nodes = mesh.lattice.indices(keys), unknowns.kernels.nodes
    for patch in problem.boundary.cutter.tessellate(cells, nodes, fractions):
        own = patch.nodes < 0
        numbers = first_point + np.cumsum(own) - 1
        holders, rows = np.unique(keys[patch.index[~own]], return_inverse=True)
        numbers[~own] = unknowns.indices(unknowns.reach.nodes, holders)[rows, patch.nodes[~own]]
        corners = numbers[patch.boxes], numbers[patch.simplices]
        patches.append(_Patch(*corners, patch.positions[own], keys[patch.index[own]]))
        first_point += own.sum()
    return patches


def _piece(problem: Discretisation, fields: dict[str, Array]) -> Piece:
    operator = problem.operator
    mesh, unknowns, dim = operator.mesh, operator.unknowns, operator.mesh.grid.dim
    nodes, patches, order = unknowns.reach.nodes, _cut_patches(problem), _CORNER_ORDER[: 2**dim]
    blocks = [(np.zeros((0, 1), np.int32), 0, 0)]  # corners, VTK's type, and our kind
    for part in chunks(mesh.interior.size, operator.form.kernels.cell_nodes):
        indices = unknowns.indices(nodes, mesh.interior.keys(part))
        blocks.append(
            (boxes_between(indices, unknowns.degree + 1, dim)[:, order], _BOX_TYPES[dim], 0)
        )
    for patch in patches:
        blocks += [
            (patch.boxes[:, order], _BOX_TYPES[dim], 1),
            (patch.simplices, _SIMPLEX_TYPES[dim], 1),
        ]
    corners = np.concatenate([block.ravel() for block, _, _ in blocks])
    counts = [len(block) for block, _, _ in blocks]
    sizes, types, kinds = (
        np.repeat(np.array(column, np.uint8), counts)
        for column in zip(*((block.shape[1], a, b) for block, a, b in blocks), strict=True)
    )
    used = np.zeros(nodes.size + sum(len(patch.cells) for patch in patches), bool)
    used[corners] = True
    index_type = np.int32 if len(corners) < 2**31 else np.int64
    positions = [unknowns.positions(nodes.keys()), *(patch.positions for patch in patches)]
    points = to_space(mesh.grid, np.concatenate(positions)[used])

    def at_points(local: Array) -> Array:
        extra = (values_in_cells(operator, local, p.cells, p.positions)[:, 0] for p in patches)
        return np.concatenate([local, *extra])[used]

    return Piece(
        points,
        connectivity=(np.cumsum(used, dtype=index_type) - 1)[corners],
        offsets=np.cumsum(sizes, dtype=index_type),
        types=types,
        point_fields={name: at_points(local) for name, local in fields.items()},
        cell_fields={"kind": kinds, "rank": np.full(len(kinds), mesh.team.rank, np.int32)},
    )
