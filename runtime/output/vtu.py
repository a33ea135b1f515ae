"""The domain and its fields as cells that a viewer can draw."""

from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.drawing import Drawing
from ..base.arrays import Array
from .drawable import Drawable, require_drawable
from .files import checked_path
from .vtk_format import SUFFIXES, Piece, write_grid

_TYPES = {(False, 4): 9, (False, 8): 12, (True, 3): 5, (True, 4): 10}  # by simplex and corners
_CORNER_ORDER = [0, 1, 3, 2, 4, 5, 7, 6]  # VTK goes round each face


def write_vtu(path: Any, A: Drawable, **fields: Any) -> Path:
    """Write the domain, with each keyword's vector as a field, and return the file to open.

    Cells have the fields `kind` (0 interior, 1 cut) and `rank`. On several ranks the file to
    open is a .pvtu, with one .vtu a rank beside it.
    """
    team = require_drawable(A).team
    with team.together():
        target = checked_path(path, SUFFIXES)
    team.require_same({"path": target, "fields": list(fields)})
    drawing, values = A.draw(fields)
    with team.together():
        piece = _piece(drawing, values, team.rank)
    return write_grid(target, piece, team)


def _piece(drawing: Drawing, fields: dict[str, Array], rank: int) -> Piece:
    corners, about = [np.zeros(0, np.int64)], [(0, 0, 0)]
    for block, is_simplex, is_cut in drawing.blocks:
        size = block.shape[1]
        corners.append((block if is_simplex else block[:, _CORNER_ORDER[:size]]).ravel())
        about.append((size, _TYPES[is_simplex, size], is_cut))
    counts = [0, *(len(block) for block, _, _ in drawing.blocks)]
    sizes, types, kinds = np.repeat(np.array(about, np.uint8).T, counts, axis=1)
    index_type = np.int32 if sum(map(len, corners)) < 2**31 else np.int64
    return Piece(
        drawing.points,
        connectivity=np.concatenate(corners, dtype=index_type),
        offsets=np.cumsum(sizes, dtype=index_type),
        types=types,
        point_fields=fields,
        cell_fields={"kind": kinds, "rank": np.full(len(kinds), rank, np.int32)},
    )
