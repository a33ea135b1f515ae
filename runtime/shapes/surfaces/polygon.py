"""Plane regions bounded by straight sides."""

from typing import Any

import numpy as np

from ...base import checks
from ..faceted import Faceted
from ..facets import Facets


class Polygon(Faceted):
    """The region within a ring of points."""

    def __init__(self, points: Any, *, name: str | None = None) -> None:
        ring = checks.point_list(points, 2).copy()
        numbers = np.arange(len(ring), dtype=np.int32)
        sides = np.stack([numbers, np.roll(numbers, -1)], axis=1)
        if np.linalg.det((ring - ring[0])[sides]).sum() < 0:
            sides = sides[:, ::-1].copy()
        super().__init__(Facets(ring, sides), name)
