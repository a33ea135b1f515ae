"""ghostcut: matrix-free, high-order cut finite elements."""

from .boundary import Dirichlet, Neumann, Robin
from .errors import GhostcutWarning, SolverError
from .geometry.domain import Domain
from .geometry.grid import Grid
from .geometry.levelset import LevelSet
from .geometry.shapes import Ball, Box, Cylinder, Ellipsoid, HalfSpace, Torus
from .operator import CutOperator
from .output.picture import write_png
from .output.vtu import write_vtu
from .solvers.cg import solve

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
    "solve",
    "write_png",
    "write_vtu",
]
