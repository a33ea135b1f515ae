"""Polynomial interpolants of the surfaces in cut cells, on parts of a cell where need be."""

from dataclasses import dataclass, replace

import numpy as np

from ..base import checks
from ..base.arrays import Array, apply_along, groups, index_box
from ..base.grid import lattice_axes, to_space
from ..shapes.fields import LEVEL_SET, Field, Sphere
from .coarseness import mean_crossings, require_fine_enough
from .scene import Scene, clear_sign, largest_steps
from .tables import tables
from .terms import OUTSIDE, UNDECIDED, Terms

_HIGHEST_EXACT_DEGREE = 10
_MAX_DEPTH = 24
_LEAST_UNDEFINED = 2**-10
# A cell's pieces stop being halved when this many need it: few if they are rough, as they stay
# along a crease, and many if their error is already falling at high order.
_MOST_ROUGH, _MOST_SMOOTH = 24, 600
_ROUGH_ERROR, _JUMP_ERROR = 1e-3, 5e-2
_LOST_ORDER = 100  # times the field's tolerance
_SAMPLE = np.dtype(
    [("nodes", "i4"), ("first_value", "i8"), ("noise", "f8"), ("slack", "f8"), ("error", "f8")]
    + [("excess", "f8")]  # the error over the tolerance
    + [("crossings", "f8")]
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
        samples = sampler.sample_pieces(terms, cells[cell] + lower, size)
        excess = np.maximum.reduceat(samples["excess"], terms.offsets[:-1])
        rough = (np.maximum.reduceat(samples["error"], terms.offsets[:-1]) > _ROUGH_ERROR) & (
            excess > 1
        )
        crowded = np.bincount(cell, rough) > _MOST_ROUGH
        crowded |= np.bincount(cell, excess > 1) > _MOST_SMOOTH
        halve = (excess > 1) & ~(crowded[cell] & (rough | (np.bincount(cell) > _MOST_SMOOTH)[cell]))
        halve &= depth < _MAX_DEPTH
        if depth == 0:
            busy = np.maximum.reduceat(samples["crossings"], terms.offsets[:-1]) > 1
        given_up = np.bincount(cell, rough & ~halve, len(cells)) > _MOST_ROUGH
        require_fine_enough(scene.grid, cells, busy, given_up, len(corners) * halve.sum())
        # High order would only ring where it has failed, and make the quadrature slow.
        failed = ~halve[boxes] & (samples["error"] > _ROUGH_ERROR) & (samples["excess"] > 1)
        # At a jump even a parabola overshoots, and finds boundary where there is none.
        for low, members in groups(np.where(samples["error"] > _JUMP_ERROR, 1, 2)[failed]):
            chosen = np.flatnonzero(failed)[members]
            corner = (cells[cell] + lower)[boxes[chosen]]
            samples[chosen] = sampler.sample(terms.leaves[chosen], corner, size, degree=low)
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

    def sample_pieces(self, terms: Terms, lower: Array, size: float) -> Array:
        """A surface that no longer matters in a part of a cell is constant there."""
        boxes = terms.boxes
        if size == 1:
            samples = self.sample(terms.leaves, lower[boxes], size)
            # A function without a value, that no other surface can hide, is refused at once.
            bare = np.flatnonzero(np.isinf(samples["excess"]) & (terms.counts[boxes] == 1))[:1]
            self.sample(terms.leaves[bare], lower[boxes[bare]], size, strict=True)
            return samples
        states = self.scene.states(terms, lower, np.full(lower.shape, size), sample=False)
        needed = replace(terms, leaves=np.arange(len(boxes))).prune(states)[1].leaves
        signs = np.where(states == UNDECIDED, OUTSIDE, states)
        samples = np.zeros(len(boxes), _SAMPLE)
        self._keep(samples, np.repeat(signs[:, None], 2**self.scene.grid.dim, axis=1) * 1.0, 2)
        samples[needed] = self.sample(terms.leaves[needed], lower[boxes[needed]], size)
        return samples

    def _keep(self, samples: Array, flat: Array, nodes: int) -> None:
        stored = sum(len(part) for part in self.values)
        samples["nodes"], samples["first_value"] = (
            nodes,
            stored + flat.shape[1] * np.arange(len(flat)),
        )
        self.values.append(flat.ravel())

    def sample(
        self,
        leaves: Array,
        lower: Array,
        size: float,
        degree: int | None = None,
        strict: bool = False,
    ) -> Array:
        samples = np.zeros(len(leaves), _SAMPLE)
        for field, members in self.scene.by_field(leaves):
            default = interpolation_degree(self.scene, field, self.element_degree)
            own_degree, watched = (degree, False) if degree else default
            points = tables().lobatto_points[own_degree + 1, : own_degree + 1]
            axes = lattice_axes(self.scene.grid, lower[members], size, points)
            # Where a function has no value, smaller boxes may show that it is not needed.
            check = strict or not watched or size < _LEAST_UNDEFINED
            values = np.ascontiguousarray(self.scene.values(field, leaves[members], axes, check))
            samples[members] = self._judge(
                field, leaves[members], lower[members], size, values, watched
            )
        return samples

    def _judge(
        self, field: Field, leaves: Array, lower: Array, size: float, values: Array, watched: bool
    ) -> Array:
        scene, nodes = self.scene, values.shape[1]
        points = tables().lobatto_points[nodes, :nodes]
        flat = values.reshape(len(leaves), -1)  # a view
        undefined = ~np.isfinite(flat).all(axis=1) if watched else slice(0)
        flat[undefined] = 1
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
            samples["crossings"] = mean_crossings(values) if size == 1 else 0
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
            samples["error"][undefined], samples["excess"][undefined] = _JUMP_ERROR, np.inf
        elif isinstance(
            field, Sphere
        ):  # a ball far smaller than the box would drown in its rounding
            round_ones = scene.matrices[leaves, -1].any(axis=1)  # a cylinder has a row of zeros
            tiny = (abs(flat).max(axis=1) > 400) & ~clear_sign(
                values, slopes.sum(axis=1) / 8
            ).astype(bool)
            samples["excess"] = 2 * (tiny & round_ones)
        self._keep(samples, flat, nodes)
        return samples


def _highest_coefficients(values: Array, nodes: int, dim: int) -> Array:
    """The next to last counts a little too, since symmetry can make the last one vanish."""
    rows = tables().to_hierarchical[nodes, nodes - 2 : nodes, :nodes] * [[0.03], [1]]
    tails = [abs(apply_along(values, rows, nodes**axis)).max(axis=1) for axis in range(dim)]
    return np.max(tails, axis=0)
