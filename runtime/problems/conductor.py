"""Diffusion between two opposite faces of the grid's box, tuned for the flux alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.grid import Grid
from ..shapes.domain import BOX_FACES, REST, Domain
from ..solvers.energy import least_energy
from .boundary import Condition, Dirichlet, Neumann
from .diffusion import Diffusion
from .loose import nodes_of_pieces

_FEWEST_CELLS = 3  # along the axis: then the cells on its two faces share no node


@dataclass(frozen=True)
class Flow:
    A: "Conductor"
    u: Array  # 1 on the lower face, and 0 on the upper one and in closed pores
    flux: float
    volumes: tuple[float, float]  # of all the pieces, and of those that join the faces
    iterations: int


class Conductor(Diffusion):
    def __init__(self, grid: Grid, domain: Domain, degree: int, along: int, **options: Any) -> None:
        self._along = along
        cells = [max(n, _FEWEST_CELLS) if a == along else n for a, n in enumerate(grid.cells)]
        boundary: dict[str, Condition] = {REST: Neumann()}
        boundary |= dict.fromkeys(BOX_FACES[2 * along : 2 * along + 2], Dirichlet())
        grid = Grid(grid.lower, grid.upper, cells)
        super().__init__(grid, domain, degree, boundary=boundary, **options)

    @cached_property
    def _volumes(self) -> Array:
        """Any weights will do to fix a closed pore's level, and the true ones cost a second cut."""
        return np.ones(self.shape[0])

    def flow(self, rtol: float) -> Flow:
        geometry, pieces = self._geometry, self._geometry.pieces
        lattice, keys = geometry.mesh.lattice, geometry.mesh.cut.keys()
        is_first = lattice.indices(keys % lattice.sheet)[:, self._along] == 0
        fed, drained = (pieces.sums(self._anchors & side) > 0 for side in (is_first, ~is_first))
        levels, joining = self._indicator(fed & ~drained), fed & drained
        each = pieces.sums(geometry.volumes) + pieces.interior_cells * self.grid.spacing.prod()
        volumes = each.sum(), each[joining].sum()
        if not joining.any():
            return Flow(self, levels, 0.0, volumes, 0)
        u, flux, iterations = self._solve_on(self._indicator(joining), rtol)
        return Flow(self, u + levels, flux, volumes, iterations)

    def _indicator(self, pieces: Array) -> Array:
        ones = np.zeros(self.shape[0])
        ones[nodes_of_pieces(self._operator.unknowns, self._geometry.pieces, pieces)[0]] = 1
        return ones

    def _solve_on(self, ones: Array, rtol: float) -> tuple[Array, float, int]:
        """The flux is the least energy, whose error is the square of the solution's."""
        grid, along = self.grid, self._along
        layers = (self.points[:, along] - grid.lower[along]) / grid.spacing[along]
        # A constant has only Nitsche's terms, so this is `rhs` without a second cut.
        b = (self @ ones) * ones * (layers < _FEWEST_CELLS / 2)
        u, at_zero = ones * (1 - layers / grid.cells[along]), self.team.sum(b.sum())
        solver = self._operator, self.preconditioner(), self._null_space
        return u, *least_energy(*solver, b, at_zero, u, rtol)
