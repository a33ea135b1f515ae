"""The next coarser level: the same degree on a grid of half as many cells."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..base.arrays import Array, apply_tensor, chunks, groups, index_box, lagrange_values
from ..base.grid import Grid, to_space
from ..base.intervals import Intervals, Lattice
from ..base.native import Kernels
from ..parallel.partition import Partition
from ..product.matrixfree import MatrixFree
from ..space.mesh import KNOWN_LAYERS, Mesh
from ..space.unknowns import Unknowns

# A coarse cell that holds a sliver of the domain would be singular to rounding under the fine
# penalty alone. So a little penalty covers whole faces, and no derivative's weight falls too far.
_LEAST_COVERAGE = 3e-3
_WEAKEST_GHOST = 1e-8  # of the weight of the first derivative


def coarsening_factors(grid: Grid) -> Array:
    """2 or 1 an axis. Long sides wait for the short ones, which point smoothers need."""
    divisible = np.array(grid.cells) > 1
    return 1 + (divisible & (grid.spacing < 1.5 * grid.spacing[divisible].min(initial=np.inf)))


def coarsen(fine: MatrixFree, factors: Array) -> MatrixFree:
    """The Galerkin operator, with a trace more penalty, so that corrections never overshoot."""
    mesh, team = fine.mesh, fine.team
    partition = mesh.partition.coarsened(factors)
    lattice = partition.lattice
    by_parent = Partition(mesh.lattice, partition.lower * factors, partition.upper * factors)
    whole = by_parent.deal(team, mesh.interior)
    active = _parents(mesh.lattice, lattice, by_parent.deal(team, mesh.active), factors)
    children = _children(lattice, mesh.lattice, active, factors)
    cut = _parents(mesh.lattice, lattice, children - whole, factors)
    grid = Grid(
        mesh.grid.lower, to_space(mesh.grid, lattice.shape * factors), lattice.shape.tolist()
    )
    orders = np.arange(1, fine.form.kernels.degree + 1)
    ghost = fine.form.ghost / factors[:, None] ** (2.0 * orders - 1)
    ghost = np.maximum(ghost, _WEAKEST_GHOST * ghost[:, :1])
    coarse_mesh = Mesh(grid, team, partition, active - cut, cut)
    coverage = tuple(_coverage(fine, coarse_mesh, axis, factors) for axis in range(grid.dim))
    form = replace(fine.form, spacing=fine.form.spacing * factors, ghost=ghost, coverage=coverage)
    coarse = MatrixFree(Unknowns(coarse_mesh, form.kernels), form)

    moments = np.zeros((cut.size, 2, form.kernels.moments))
    keys, sums = partition.deal_rows(
        team, *_sum_over_children(fine, lattice, factors, mesh.cut.keys(), fine.read_moments)
    )
    np.add.at(moments, cut.position(keys), sums)
    for child in index_box(factors):
        present = whole.contains(mesh.lattice.keys(lattice.indices(cut.keys()) * factors + child))
        moments[present] += _on_parent(form.kernels, fine.form.whole_cell_moments(), child, factors)
    coarse.write_moments(cut.keys(), moments)
    return coarse


def _parents(fine: Lattice, coarse: Lattice, cells: Intervals, factors: Array) -> Intervals:
    first, last = (coarse.keys(fine.indices(k) // factors) for k in (cells.starts, cells.stops - 1))
    return Intervals.merge(first, last + 1)


def _children(coarse: Lattice, fine: Lattice, cells: Intervals, factors: Array) -> Intervals:
    first, last = coarse.indices(cells.starts), coarse.indices(cells.stops - 1)
    return fine.boxes(first * factors, (last + 1) * factors)


def _coverage(fine: MatrixFree, coarse: Mesh, axis: int, factors: Array) -> tuple[Array, Array]:
    """Moments of the fine ghost faces that lie in each coarse one near this rank."""
    faces = fine.mesh.faces[axis].keys()
    faces = faces[(fine.mesh.lattice.indices(faces)[:, axis] + 1) % factors[axis] == 0]
    read = partial(fine.form.face_moments, axis)
    keys, sums = _sum_over_children(fine, coarse.lattice, factors, faces, read, axis)
    keys, sums = coarse.partition.deal_rows(fine.team, keys, sums, KNOWN_LAYERS)
    known = coarse.near_faces(axis)
    moments = np.tile(_LEAST_COVERAGE * fine.form.whole_face_moments, (known.size, 1))
    wanted = known.contains(keys)
    share = factors[axis] / factors.prod()
    np.add.at(moments, known.position(keys[wanted]), share * sums[wanted])
    return known.keys(), moments


def _sum_over_children(
    fine: MatrixFree,
    coarse: Lattice,
    factors: Array,
    keys: Array,
    read: Callable[[Array], Array],
    face_axis: int | None = None,
) -> tuple[Array, Array]:
    """The parents of some cells or faces, with the moments that those give them."""
    kernels, axes = fine.form.kernels, np.arange(len(factors)) != face_axis
    parents, children = np.divmod(fine.mesh.lattice.indices(keys), factors)
    parent_keys, rows = np.unique(coarse.keys(parents), return_inverse=True)
    sums = np.zeros((len(parent_keys), *read(keys[:0]).shape[1:]))
    for _, alike in groups(children @ 2 ** np.arange(len(factors))):
        for part in chunks(len(alike), kernels.moments):
            moments = read(keys[alike[part]])
            sums[rows[alike[part]]] += _on_parent(
                kernels, moments, children[alike[0], axes], factors[axes]
            )
    return parent_keys, sums


def _on_parent(kernels: Kernels, moments: Array, child: Array, factors: Array) -> Array:
    """Moments coarsen exactly, since a polynomial on the parent is one on the child."""
    points = kernels.moment_points
    matrices = [
        lagrange_values(points, (c + points) / f).T for c, f in zip(child, factors, strict=True)
    ]
    return apply_tensor(moments.reshape(-1, moments.shape[-1]), matrices).reshape(moments.shape)
