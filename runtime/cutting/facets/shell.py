"""A domain's boundary as one closed surface, in the grid's own coordinates."""

from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array
from ...base.grid import Grid
from ...shapes.domain import Frame
from ...shapes.facets import Facets

_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Shell:
    """As `Facets`, with vertices counted in cells."""

    vertices: Array
    faces: Array
    tags: Array  # twice each face's surface, and 1 more if it is a scan's cap
    unbounded: bool = False  # whether the domain is what lies around the faces

    def __invert__(self) -> "Shell":
        return replace(self, faces=self.faces[:, ::-1], unbounded=not self.unbounded)


def rounding_of(grid: Grid) -> float:
    """In cells: what is this near to a grid plane is in it."""
    return max(1e-12, 8 * _EPSILON * max(grid.cells))


def to_cells(grid: Grid, frame: Frame, points: Array) -> Array:
    """Positions of points that are given in a frame's own coordinates."""
    if not np.array_equal(frame.matrix, np.eye(grid.dim)):
        points = points @ np.linalg.inv(frame.matrix).T
    return (points + (frame.origin - grid.lower)) / grid.spacing


def oriented(frame: Frame, faces: Array) -> Array:
    """A mirror image has its corners in the other order."""
    return faces if np.linalg.slogdet(frame.matrix)[0] > 0 else faces[:, ::-1]


def placed(grid: Grid, facets: Facets, frame: Frame, surface: int) -> Shell:
    tags = np.full(len(facets.faces), 2 * surface, np.int32)
    tags[len(tags) - facets.caps :] += 1
    vertices = snapped(grid, to_cells(grid, frame, facets.vertices), frame.origin)
    shell = Shell(vertices, oriented(frame, facets.faces), tags)
    return shell if frame.sign > 0 else ~shell


def snapped(grid: Grid, positions: Array, origin: Array | float = 0.0) -> Array:
    """Moves, in place, what is within rounding of a grid plane into it.

    Far from the origin the coordinates themselves are coarse. That counts only at the grid's
    box, where a face that rounds outwards would be lost.
    """
    rounding, reach = rounding_of(grid), np.maximum(np.abs(grid.lower), np.abs(grid.upper))
    at_box = rounding + 4 * _EPSILON * (reach + np.abs(origin)) / grid.spacing
    for x, cells, slack in zip(positions.T, grid.cells, at_box, strict=True):
        planes = np.rint(x)
        near = np.flatnonzero(abs(x - planes) <= slack)
        near = near[(abs(x[near] - planes[near]) <= rounding) | (planes[near] % cells == 0)]
        x[near] = planes[near]
    return positions
