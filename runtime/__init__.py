"""ghostcut: matrix-free, high-order cut finite elements."""

from .boundary import Dirichlet, Neumann, Robin
from .errors import GhostcutWarning, SolverError
from .geometry.domain import Domain
from .geometry.grid import Grid
from .geometry.levelset import LevelSet
from .geometry.shapes import Ball, Box, Cylinder, Ellipsoid, HalfSpace, Torus
from .operator import CutOperator
#SOLVE

__all__ = [
    "Ball",
    "Box",
    "CutOperator",
    "Cylinder",
    "Dirichlet",
    "Domain",
    "Ellipsoid",
    "GhostcutWarning",
    "Grid",
    "HalfSpace",
    "LevelSet",
    "Neumann",
    "Robin",
    "SolverError",
    "Torus",
]
