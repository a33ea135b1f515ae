"""From a cutter to a distributed operator: classify, partition, integrate the cut cells."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..base import checks
from ..base.arrays import Array, mapped_copy
from ..base.intervals import Intervals, Lattice
from ..base.native import Kernels
from ..base.progress import Progress
from ..cutting.cutter import Cutter, Parts
from ..parallel.partition import CUT_WEIGHTS, Partition, bisect
from ..parallel.team import Team
from ..product.form import Form
from ..product.matrixfree import MatrixFree
from ..space.mesh import Mesh
from ..space.unknowns import MOST_LOCAL_UNKNOWNS, Unknowns
from .boundary import Boundary

# What the quadrature found in a cell. It is anchored if its boundary terms fix the constant.
MEASURES = np.dtype(
    [("volume", "f8"), ("area", "f8"), ("cut", "?"), ("anchored", "?"), ("lost_order", "?")]
)


@dataclass(frozen=True)
class Discretisation:
    operator: MatrixFree
    boundary: Boundary
    quadrature: int | None
    measures: Array  # of each of this rank's cut cells
    lost_order: Array  # keys of this rank's cells, of any kind


def discretise(
    boundary: Boundary, form: Form, quadrature: int | None, team: Team
) -> Discretisation:
    cutter = boundary.cutter
    with Progress("ghostcut set-up", team.rank) as progress:
        partition, interior, candidates = _distribute(cutter, form.kernels, team, progress)
        keys = candidates.keys()
        measures, moments = np.zeros(len(keys), MEASURES), deque[tuple[Array, Array]]()
        with team.together():
            cells = partition.lattice.indices(keys)
            for parts in cutter.cut(cells):
                index, first = np.unique(parts.index, return_index=True)
                if not len(index):
                    continue
                progress.show(f"cut cell {index[-1] + 1:,} of {len(keys):,}")
                measures[index], values = _integrate(parts, first, boundary, form)
                cut = measures["cut"][index]
                moments.append((keys[index][cut], mapped_copy(values[cut])))
    cut = measures["cut"]
    interior |= Intervals.of(keys[~cut & (measures["volume"] > 0.5 * form.spacing.prod())])
    mesh = Mesh(cutter.grid, team, partition, interior, Intervals.of(keys[cut]))
    if not team.sum(mesh.active.size):
        raise ValueError(
            "the domain is empty within the grid's box: check that it overlaps the box, and "
            "that its level set is negative inside (or pass inside='positive')"
        )
    operator = MatrixFree(Unknowns(mesh, form.kernels), form)
    while moments:  # last first, so that memory is returned as fast as it is taken
        operator.write_moments(*moments.pop())
    return Discretisation(
        operator, boundary, quadrature, measures[cut], keys[measures["lost_order"]]
    )


def _distribute(
    cutter: Cutter, kernels: Kernels, team: Team, progress: Progress
) -> tuple[Partition, Intervals, Intervals]:
    def on_count(interior: float, candidates: float) -> None:
        progress.show(f"{interior + candidates:,.0f} cells found")
        unknowns = (interior + candidates) * kernels.degree**kernels.dim
        if unknowns > MOST_LOCAL_UNKNOWNS:
            raise ValueError(
                f"this grid gives a rank over {unknowns:.2g} unknowns, too many for its memory "
                "or its 32-bit indices: use fewer cells, a lower degree, or more ranks"
            )
        needed = 16 * (unknowns + candidates * kernels.moments)
        if needed > 1e8:
            checks.require_memory(needed, "this grid's operator, with two vectors,")

    with team.together():
        interior, candidates = cutter.classify(team.rank, team.size, on_count)
    weights = [(interior, 1.0), (candidates, CUT_WEIGHTS[kernels.dim][kernels.degree - 1])]
    partition = bisect(Lattice(cutter.grid.cells), weights, team.size, team)
    return partition, partition.deal(team, interior), partition.deal(team, candidates)


def _integrate(parts: Parts, first: Array, boundary: Boundary, form: Form) -> tuple[Array, Array]:
    """The cells' measures, and their moments at [cell, surface or volume, point]."""
    surface, kernels = parts.surface(), form.kernels
    offsets = np.append(surface.offsets[first], surface.offsets[-1])
    surface = replace(surface, cells=surface.cells[first], offsets=offsets)
    dirichlet, coefficients = boundary.coefficients(surface)
    inside = np.add.reduceat(parts.moments(kernels), first)
    on_boundary = kernels.integrate(
        "moment",
        surface.offsets,
        surface.points,
        coefficients * surface.weights,
        boundary.normal_weights(surface, -1.0 * dirichlet),
    )
    measures = np.zeros(len(inside), MEASURES)
    measures["volume"] = inside.sum(axis=1)
    is_own = surface.leaves[:, 1] >= boundary.cutter.wall_count
    measures["area"] = surface.cell_sums(surface.weights * is_own)
    fraction = measures["volume"] / form.spacing.prod()
    partial = (fraction > 1e-14) & (fraction < 1 - 1e-9)
    measures["cut"] = (np.diff(surface.offsets) > 0) | partial
    measures["anchored"] = surface.cell_sums(surface.weights * (dirichlet | (coefficients > 0))) > 0
    measures["lost_order"] = np.logical_or.reduceat(parts.lost_order, first)
    return measures, np.stack([on_boundary + form.folded(inside), inside], axis=1)
