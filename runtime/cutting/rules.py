"""Quadrature rules for the parts of cut cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.grid import Grid


@dataclass(frozen=True)
class Rule:
    """Points on the unit cell, with weights in true measure. Row i of `offsets` is in cells[i]."""

    grid: Grid
    cells: Array
    offsets: Array
    points: Array
    weights: Array

    @cached_property
    def axes(self) -> list[Array]:
        """The points' true coordinates."""
        counts, grid = np.diff(self.offsets), self.grid
        return [
            start + h * (np.repeat(self.cells[:, a], counts) + self.points[:, a])
            for a, (start, h) in enumerate(zip(grid.lower, grid.spacing, strict=True))
        ]

    def spread(self, values: Array) -> Array:
        """From a value for each row to one for each point."""
        return np.repeat(values, np.diff(self.offsets))

    def cell_sums(self, weights: Array) -> Array:
        sums, filled = np.zeros(len(self.cells)), np.diff(self.offsets) > 0
        sums[filled] = np.add.reduceat(weights, self.offsets[:-1][filled])
        return sums


@dataclass(frozen=True)
class SurfaceRule(Rule):
    normals: Array  # of unit length, pointing out
    leaves: Array  # the first and the last of the surfaces that coincide at each point
