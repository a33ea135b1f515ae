"""From rings of points to the sides of a region, each with the inside on its left."""

import numpy as np

from ...base import checks
from ...base.arrays import Array, chunks, offsets_of, owners_of
from ...base.graphs import components
from .search import boxes_of, overlaps, points_on, turn, windings

_REMEDY = "give rings that do not cross, or make a Polygon of each loop and combine them"


def outline(rings: list[Array]) -> tuple[Array, Array]:
    points, offsets = np.concatenate(rings), offsets_of(np.array([len(ring) for ring in rings]))
    tolerance = 1e-13 * np.ptp(points, axis=0).max() + 1e-15 * abs(points).max()
    sides, labels = _sides(points, offsets, tolerance)
    _require_no_crossings(points[sides], tolerance)
    start, end = points[sides.T] - points[offsets[labels]]
    areas = np.bincount(labels, turn(start, end) / 2, len(rings))
    sides, labels = _cancelled(np.where(areas[labels, None] < 0, sides[:, ::-1], sides), labels)
    if len(np.unique(labels)) < len(rings):
        raise ValueError("a ring encloses no area: its points lie on a line")
    is_hole = _depths(points[sides], labels, abs(areas), tolerance) % 2 == 1
    sides, _ = _cancelled(np.where(is_hole[labels, None], sides[:, ::-1], sides), 0 * labels)
    used, numbers = np.unique(sides, return_inverse=True)
    return points[used], numbers.astype(np.int32)


def _sides(points: Array, offsets: Array, tolerance: float) -> tuple[Array, Array]:
    """Welded, and split where a point lies on them; and the ring of each."""
    boxes = boxes_of(points[:, None], tolerance)
    starts, labels = components(len(points), *overlaps(boxes, boxes)), owners_of(offsets)
    sides, labels = _joined(starts, labels)
    distinct = np.unique(starts)
    point, side = points_on(points[distinct], points[sides], tolerance)
    starts = np.insert(sides[:, 0], side + 1, distinct[point])
    return _joined(starts, np.insert(labels, side + 1, labels[side]))


def _joined(starts: Array, labels: Array) -> tuple[Array, Array]:
    """The sides from each point to the next of its ring, if they have any length."""
    ends = np.roll(starts, -1)
    ends[np.diff(labels, append=-1) != 0] = starts[np.diff(labels, prepend=-1) != 0]
    return np.column_stack([starts, ends])[starts != ends], labels[starts != ends]


def _require_no_crossings(segments: Array, tolerance: float) -> None:
    boxes = boxes_of(segments)
    first, second = overlaps(boxes, boxes)
    first, second = first[first < second], second[first < second]
    for part in chunks(len(first), 8):
        _require_apart(segments[first[part]], segments[second[part]], tolerance)


def _require_apart(these: Array, those: Array, tolerance: float) -> None:
    heights, others = _heights(these, those), _heights(those, these)
    crossing = np.ones(len(these), bool)
    for first, second in (heights.T, others.T):
        crossing &= (np.minimum(first, second) < -tolerance) & (
            np.maximum(first, second) > tolerance
        )
    if crossing.any():
        (start, end), (before, after) = these[crossing][0], heights[crossing][0]
        place = checks.show(start + (end - start) * before / (before - after))
        raise ValueError(f"the polygon's sides cross at {place}: {_REMEDY}")


def _heights(segments: Array, bases: Array) -> Array:
    return turn(_directions(bases)[:, None], segments - bases[:, :1])


def _directions(segments: Array) -> Array:
    steps = segments[:, 1] - segments[:, 0]
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def _cancelled(sides: Array, labels: Array) -> tuple[Array, Array]:
    """Without sides of one ring that run there and back, as a slit to a hole does."""
    rows = np.column_stack([labels, np.sort(sides, axis=1)])
    rows, which = np.unique(rows, return_inverse=True, axis=0)
    net = np.asarray(np.bincount(which, np.sign(sides[:, 1] - sides[:, 0])), np.int64)
    sides = np.where(net[:, None] > 0, rows[:, 1:], rows[:, :0:-1])
    return np.repeat(sides, abs(net), axis=0), np.repeat(rows[:, 0], abs(net))


def _depths(segments: Array, labels: Array, areas: Array, tolerance: float) -> Array:
    """How many rings lie around each. All its sides must agree, or rings cross at a corner."""
    near = segments - segments[0, 0]  # far from the origin, the step to the left would be lost
    probes = near.mean(axis=1) + tolerance / 2 * _directions(near) @ [[0, 1], [-1, 0]]
    probe, ring, turns = windings(probes, near, labels)
    own, count = labels[probe] == ring, len(areas)
    wrong = np.bincount(probe[own], turns[own], len(probes)) != 1
    around = ~own & (areas[ring] >= areas[labels[probe]] * (1 - 1e-12))
    probe, ring = probe[around], ring[around]
    keys, which, hits = np.unique(labels[probe] * count + ring, False, True, True)
    is_twin = areas[ring] <= areas[labels[probe]] * (1 + 1e-12)
    wrong[probe[is_twin | (hits[which] < np.bincount(labels)[labels[probe]])]] = True
    if wrong.any():
        place = checks.show(segments[np.argmax(wrong), 0])
        raise ValueError(f"the polygon's sides cross or repeat near {place}: {_REMEDY}")
    return np.bincount(keys // count, minlength=count)
