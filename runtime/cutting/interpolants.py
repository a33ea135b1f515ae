"""Polynomial interpolants of the surfaces in cut cells, on parts of a cell where need be."""

from dataclasses import dataclass

import numpy as np

from ..base import checks
from ..base.arrays import Array, apply_along, index_box, offsets_of
from ..base.grid import lattice_axes, to_space
from ..shapes.fields import LEVEL_SET, SPHERE, Field
from .scene import Scene, clear_sign, largest_steps
from .tables import tables
from .terms import Terms

_HIGHEST_EXACT_DEGREE = 10
_MAX_DEPTH = 24
# A cell's pieces stop being halved when this many need it: few if they are rough, as they stay
# along a crease, and many if their error is already falling at high order.
_MOST_ROUGH, _MOST_SMOOTH = 24, 600
_ROUGH_ERROR = 1e-3
_LOST_ORDER = 100  # times the field's tolerance
_SAMPLE = np.dtype(
    [("nodes", "i4"), ("first_value", "i8"), ("noise", "f8"), ("slack", "f8"), ("error", "f8")]
    + [("excess", "f8")]  # the error over the tolerance
)


@dataclass(frozen=True)
class Pieces:
    """Boxes on the unit cell, in the order of their cells."""

    cell: Array
    lower: Array
    size: Array
    lost_order: Array
    terms: Terms
    samples: Array  # for each term
    values: Array


def interpolation_degree(scene: Scene, field: Field, element_degree: int) -> tuple[int, bool]:
    """The degree of a field's interpolant, and whether its error has to be watched."""
    if field.is_level_set and scene.geometry_degree is not None:
        return scene.geometry_degree, False
    if field.degree is not None and field.degree <= _HIGHEST_EXACT_DEGREE:
        return max(field.degree, 1), False
    return max(10 if scene.grid.dim == 2 else 7, element_degree + 3), True


def make_pieces(scene: Scene, cells: Array, terms: Terms, degree: int) -> Pieces:
    sampler, corners = _Sampler(scene, degree), index_box([2] * scene.grid.dim)
    cell, lower, done = np.arange(len(cells)), np.zeros(cells.shape), []
    for depth in range(_MAX_DEPTH + 1):
        size, boxes = 0.5**depth, terms.boxes
        samples = sampler.sample(terms.leaves, (cells[cell] + lower)[boxes], size)
        excess = np.maximum.reduceat(samples["excess"], terms.offsets[:-1])
        rough = (np.maximum.reduceat(samples["error"], terms.offsets[:-1]) > _ROUGH_ERROR) & (
            excess > 1
        )
        crowded = np.bincount(cell, rough) > _MOST_ROUGH
        crowded |= np.bincount(cell, excess > 1) > _MOST_SMOOTH
        halve = (excess > 1) & ~(crowded[cell] & (rough | (np.bincount(cell) > _MOST_SMOOTH)[cell]))
        halve &= depth < _MAX_DEPTH
        # High order would only ring where it has failed, and make the quadrature slow.
        failed = np.flatnonzero(
            ~halve[boxes] & (samples["error"] > _ROUGH_ERROR) & (samples["excess"] > 1)
        )
        corner = (cells[cell] + lower)[boxes[failed]]
        samples[failed] = sampler.sample(terms.leaves[failed], corner, size, degree=2)
        kept = np.flatnonzero(~halve)
        lost = (excess[kept] > _LOST_ORDER).astype(np.int8)
        columns = cell[kept], lower[kept], np.full(len(kept), size), lost
        done.append((columns, terms.take(kept), samples[terms.positions(kept)]))
        if not halve.any():
            break
        parents = np.repeat(np.flatnonzero(halve), len(corners))
        lower = lower[parents] + np.tile(corners * size / 2, (halve.sum(), 1))
        cell, terms = cell[parents], terms.take(parents)
    boxes_done, terms_done, samples_done = zip(*done, strict=True)
    joined = [np.concatenate(column) for column in zip(*boxes_done, strict=True)]
    order, terms = np.argsort(joined[0], kind="stable"), Terms.join(terms_done)
    cell, lower, sizes, lost = (column[order] for column in joined)
    samples = np.concatenate(samples_done)[terms.positions(order)]
    return Pieces(
        cell, lower, sizes, lost, terms.take(order), samples, np.concatenate(sampler.values)
    )


class _Sampler:
    """Samples surfaces at the Gauss-Lobatto points of boxes, and keeps the values."""

    def __init__(self, scene: Scene, element_degree: int) -> None:
        self.scene, self.element_degree = scene, element_degree
        self.values: list[Array] = []

    def sample(self, leaves: Array, lower: Array, size: float, degree: int | None = None) -> Array:
        samples = np.zeros(len(leaves), _SAMPLE)
        for field, members in self.scene.by_field(leaves):
            default = interpolation_degree(self.scene, field, self.element_degree)
            own_degree, watched = (degree, False) if degree else default
            samples[members] = self._sample(
                field, leaves[members], lower[members], size, own_degree + 1, watched
            )
        return samples

    def _sample(
        self, field: Field, leaves: Array, lower: Array, size: float, nodes: int, watched: bool
    ) -> Array:
        scene, points = self.scene, tables().lobatto_points[nodes, :nodes]
        values = scene.values(field, leaves, lattice_axes(scene.grid, lower, size, points))
        flat = values.reshape(len(leaves), -1)
        if size == 1 and not flat.any(axis=1).all():
            where = checks.show(to_space(scene.grid, lower[np.argmin(flat.any(axis=1))] + 0.5))
            raise ValueError(
                f"{LEVEL_SET} is zero all over the cell at {where}: it must change sign"
            )
        slopes = largest_steps(values, np.diff(points))
        samples = np.zeros(len(leaves), _SAMPLE)
        noise = (slopes * scene.rounding[leaves] / (size * scene.grid.spacing)).sum(axis=1)
        # Neighbours must agree on what is zero in their common face, so round their estimates
        # to a power of two, by a rule whose steps no tidy number lands on.
        samples["noise"] = np.where(noise > 0, np.ldexp(1.0, np.frexp(noise * 0.77)[1]), 0)
        if watched:
            signs = clear_sign(values, slopes.sum(axis=1) / (nodes - 1))
            tail = np.where(signs, 0, _highest_coefficients(flat, nodes, scene.grid.dim))
            tail[tail <= 4 * samples["noise"]] = 0
            samples["slack"] = tail / 4
            samples["error"] = tail / np.maximum(np.ptp(flat, axis=1), np.finfo(float).tiny)
            samples["excess"] = samples["error"] * size / field.tolerance
            if size < 1:  # a feature smaller than a cell deserves the same relative accuracy
                samples["excess"] *= min(1 / size, 256)
            flat[signs != 0] = signs[signs != 0, None]
            samples["noise"][signs != 0] = 0
        elif field is SPHERE:  # a ball far smaller than the box would drown in its rounding
            round_ones = scene.matrices[leaves, -1].any(axis=1)  # a cylinder has a row of zeros
            tiny = (abs(flat).max(axis=1) > 400) & ~clear_sign(
                values, slopes.sum(axis=1) / 8
            ).astype(bool)
            samples["excess"] = 2 * (tiny & round_ones)
        samples["nodes"] = nodes
        stored = sum(len(part) for part in self.values)
        samples["first_value"] = stored + offsets_of(np.full(len(flat), flat.shape[1]))[:-1]
        self.values.append(flat.ravel())
        return samples


def _highest_coefficients(values: Array, nodes: int, dim: int) -> Array:
    """The next to last counts a little too, since symmetry can make the last one vanish."""
    rows = tables().to_hierarchical[nodes, nodes - 2 : nodes, :nodes] * [[0.03], [1]]
    tails = [abs(apply_along(values, rows, nodes**axis)).max(axis=1) for axis in range(dim)]
    return np.max(tails, axis=0)
