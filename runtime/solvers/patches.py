"""Exact solves on patches of the cells that are less than half full, for hard shapes in 3D.

Along a row of such cells a function can grow outside the domain at almost no cost in energy.
No one-cell block holds it, and no coarse level. Patches do, but cost about ten iterations to
make, so they are added only when a solve turns out slow.
"""

import os

import numpy as np

from ..base import checks
from ..base.arrays import Array, groups
from ..base.intervals import Intervals
from ..product.matrixfree import MatrixFree
from .direct import SparseSolves, within

_SIDE = 5  # cells, and one more each way that overlaps
_BYTES_AN_ENTRY = 20  # of the factors, for each entry of a small cell's matrix
_SHARE_OF_MEMORY = 0.25


def patch_solves(operator: MatrixFree, fullness: Array, singular: bool) -> SparseSolves | None:
    """None if there are no small cells, or too many. `fullness` is of this rank's cut cells."""
    mesh, unknowns, team = operator.mesh, operator.unknowns, operator.team
    keys = mesh.cut.keys()[fullness < 0.5]
    needed = _BYTES_AN_ENTRY * len(keys) * unknowns.kernels.cell_nodes**2
    allowed = _SHARE_OF_MEMORY * checks.memory() / min(team.size, os.cpu_count() or 1)
    count, refusals = team.sum(np.array([len(keys), needed > allowed]))
    if refusals or not count:
        return None
    small = mesh.partition.deal(team, Intervals.of(keys), 2)
    # Patches of one colour are not coupled, so one factor serves them all.
    colours = (mesh.lattice.indices(keys) // _SIDE % 2) @ 2 ** np.arange(mesh.grid.dim)
    tiles = [
        unknowns.nodes_of(within(mesh, small, Intervals.of(keys[some]), 1))
        for _, some in groups(colours)
    ]
    interior = within(mesh, mesh.interior, small, 1)
    return SparseSolves(operator, tiles, interior, singular, exact=False)
