"""How thick the body is in each cut cell, so that the stabilisation can be as soft as a wall."""

import numpy as np

from ..base.arrays import Array, index_box
from ..base.graphs import looked_up
from ..base.native import Kernels
from ..space.mesh import Mesh

_STEPS = 3  # from a corner of the body in a cell to the bulk
_LEANING = 0.15  # of a cell: a part whose centroid is this far towards a face hangs on it
_SOFTEST = 1e-4  # of a wall's stiffness in tension; less would be lost to rounding


def first_moments(kernels: Kernels, moments: Array) -> Array:
    """[part, axis]: about the middle of the unit cell."""
    return moments @ (kernels.moment_points[index_box([kernels.spec.points] * kernels.dim)] - 0.5)


def strengths(mesh: Mesh, volumes: Array, firsts: Array, held: Array, power: int) -> Array:
    """The thickness, in half cells and at most 1, to a power: 3 where walls bend.

    A sliver takes the thickness of the larger cell that it hangs on. A wall takes nothing from
    the bulk that it grows out of, which would make its root rigid. Nitsche's terms need the full
    strength on the faces of the `held` cells.
    """
    assert mesh.graph
    keys, sizes = mesh.cut.keys(), volumes.clip(min=0) / mesh.grid.spacing.prod()
    rows, ends, faces = mesh.graph.neighbours(keys)

    def beyond(values: Array, interior: float) -> Array:
        return looked_up(
            ends, *mesh.partition.deal_rows(mesh.team, keys, values, layers=1), interior
        )

    theirs, towards = beyond(sizes, 1.0), firsts[rows, faces // 2] * (2 * (faces % 2) - 1)
    hangs = (theirs > sizes[rows]) & ((towards >= _LEANING * volumes[rows]) | (sizes[rows] < 1e-12))
    thickness = np.minimum(2 * sizes, 1)
    for _ in range(_STEPS):
        np.maximum.at(thickness, rows[hangs], beyond(thickness, 1.0)[hangs])
    result = np.maximum(thickness**power, _SOFTEST * thickness)
    tied = held[rows] | (beyond(held * 1.0, 0.0) > 0)
    needed = np.maximum(thickness[rows], np.minimum(2 * theirs, 1) * held[rows])
    np.maximum.at(result, rows[tied], needed[tied])
    return result
