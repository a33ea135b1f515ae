"""Which cutter serves a domain."""

from collections.abc import Collection

from ..base.grid import Grid
from ..shapes.domain import Domain
from .cutter import Cutter
from .implicit import ImplicitCutter
from .scene import Scene


def make_cutter(
    grid: Grid,
    domain: Domain,
    degree: int,
    walls: Collection[str] = (),
    geometry_degree: int | None = None,
    points: int | None = None,
) -> Cutter:
    """`walls` has the faces of the grid's box that carry a condition, and so count as boundary."""
    return ImplicitCutter(Scene(grid, domain, geometry_degree, walls), degree, points)
