"""What is near what: boxes that overlap, points on segments, and shells around points."""

import numpy as np

from ...base import checks
from ...base.arrays import Array, chunks
from ..compiled import call


def boxes_of(corners: Array, margin: float = 0) -> Array:
    """At [item, lower or upper, axis], from [item, corner, axis]. They are always 3D."""
    boxes = np.zeros((len(corners), 2, 3))
    lower, upper = boxes[:, :, : corners.shape[2]].transpose(1, 0, 2)
    lower[:] = upper[:] = corners[:, 0]
    for corner in corners.transpose(1, 0, 2)[1:]:
        np.minimum(lower, corner, out=lower)
        np.maximum(upper, corner, out=upper)
    return boxes + [[-margin], [margin]]


def overlaps(boxes: Array, others: Array) -> tuple[Array, Array]:
    """The pairs that meet. It is fastest with the fewer boxes first."""
    room, count = -1, 4 * len(boxes) + 1000
    while count > room:
        checks.require_memory(
            100 * count,
            "checking a surface with so many faces in one place",
            "save it with fewer triangles",
        )
        room, pairs = count, np.empty((count, 2), np.int32)
        count = call("find_overlaps", len(boxes), boxes, len(others), others, room, pairs)
    return pairs[:count, 0], pairs[:count, 1]


def points_on(points: Array, segments: Array, tolerance: float) -> tuple[Array, Array]:
    """The pairs of a point and a segment that passes it, ordered along each segment in turn."""
    point, segment = overlaps(boxes_of(points[:, None], tolerance), boxes_of(segments))
    along, gaps = np.empty((2, len(point)))
    for part in chunks(len(point), 9):
        start, end = segments[segment[part]].transpose(1, 0, 2)
        line, arm = end - start, points[point[part]] - start
        along[part] = (arm * line).sum(axis=1) / (line * line).sum(axis=1)
        gaps[part] = np.linalg.norm(arm - along[part, None] * line, axis=1)
    on = np.flatnonzero((gaps <= tolerance) & (along > 0) & (along < 1))
    on = on[np.lexsort((along[on], segment[on]))]
    return point[on], segment[on]


def windings(points: Array, corners: Array, shells: Array) -> tuple[Array, Array, Array]:
    """The pairs of a point and a shell that winds around it, and how often it does."""
    boxes, rays = boxes_of(corners), boxes_of(points[:, None])
    axis = _clearest_axis(boxes[:, :, : points.shape[1]])
    rays[:, 1, axis] = boxes[:, 1, axis].max()
    point, face = overlaps(rays, boxes)
    signs = np.empty(len(point), np.int8)
    for part in chunks(len(point), 9):
        signs[part] = _exits(corners[face[part]] - points[point[part], None], axis)
    count = np.int64(shells.max() + 1)
    pairs, which = np.unique((point * count + shells[face])[signs != 0], return_inverse=True)
    turns = np.bincount(which, signs[signs != 0]).astype(int)
    return pairs[turns != 0] // count, pairs[turns != 0] % count, turns[turns != 0]


def _clearest_axis(boxes: Array) -> int:
    """That along which a ray meets the fewest."""
    sides = (boxes[:, 1] - boxes[:, 0]) / np.ptp(boxes, axis=(0, 1)).clip(min=1e-300)
    shadows = [np.delete(sides, axis, 1).prod(axis=1).sum() for axis in range(sides.shape[1])]
    return int(np.argmin(shadows))


def _exits(corners: Array, axis: int) -> Array:
    """1 or -1 where the ray from the origin leaves or enters; faces agree on ties."""
    if corners.shape[2] == 2:
        across = corners[:, :, 1 - axis] > 0
        signs = (across[:, 1].astype(int) - across[:, 0]) * (1 - 2 * axis)
        return signs * (signs * turn(corners[:, 0], corners[:, 1]) > 0)
    flat = corners[:, :, [(axis + 1) % 3, (axis + 2) % 3]]
    start, end = np.roll(flat, -1, axis=1), np.roll(flat, -2, axis=1)
    weights, step = turn(start, end), end - start
    tie = np.where(step[..., 1] != 0, -step[..., 1], step[..., 0])
    signs = np.trunc(np.sign(np.where(weights != 0, weights, tie)).sum(axis=1) / 3)
    return signs * (signs * (weights * corners[:, :, axis]).sum(axis=1) > 0)


def turn(first: Array, second: Array) -> Array:
    """The cross product in the plane."""
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
