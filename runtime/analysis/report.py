"""What set-up found: counts, measures, and the pieces of the domain."""

from dataclasses import dataclass

import numpy as np

from ..base import checks
from ..base.arrays import Array
from .geometry import Geometry

_LISTED_CELLS = 100


@dataclass(frozen=True)
class Piece:
    """Active cells that are joined by shared unknowns."""

    n_cells: int
    n_interior_cells: int
    anchored: bool  # whether it has a Dirichlet or a Robin boundary
    point: tuple[float, ...]  # the centre of one of its cells


@dataclass(frozen=True)
class Report:
    degree: int
    isa: str
    ranks: int
    n_dofs: int
    n_interior_cells: int
    n_cut_cells: int
    n_ghost_faces: int
    volume: float
    area: float
    smallest_cut: float  # the least fraction of a cell that is inside; 1 if none is cut
    pieces: tuple[Piece, ...]
    n_lost_order: int
    lost_order_at: tuple[tuple[float, ...], ...]  # the centres of the first hundred such cells

    def __str__(self) -> str:
        setting = f"degree {self.degree}, {self.isa}, {self.ranks} rank(s)"
        lines = [
            f"unknowns        {self.n_dofs:,} ({setting})",
            f"cells           {self.n_interior_cells:,} interior, {self.n_cut_cells:,} cut",
            f"ghost faces     {self.n_ghost_faces:,}",
            f"volume          {self.volume:.12g}",
            f"area            {self.area:.12g}",
            f"smallest cut    {self.smallest_cut:.2g} of a cell",
            f"pieces          {len(self.pieces):,}",
            f"lost order in   {self.n_lost_order:,} cell(s)",
        ]
        if thin := [piece for piece in self.pieces if not piece.n_interior_cells]:
            lines[-2] += f"; {len(thin):,} with no whole cell, as at {checks.show(thin[0].point)}"
        if loose := [piece for piece in self.pieces if not piece.anchored]:
            lines[-2] += f"; {len(loose):,} loose, as at {checks.show(loose[0].point)}"
        if self.lost_order_at:
            lines[-1] += f", as at {checks.show(self.lost_order_at[0])}"
        return "\n".join(lines)


def lost_order_cells(geometry: Geometry) -> tuple[int, tuple[tuple[float, ...], ...]]:
    mesh, own = geometry.mesh, geometry.lost_order
    keys = np.sort(np.concatenate(mesh.team.allgather(own[:_LISTED_CELLS])))[:_LISTED_CELLS]
    return mesh.team.sum(len(own)), tuple(map(tuple, mesh.centres(keys).tolist()))


def smallest_cut(geometry: Geometry) -> float:
    fractions = geometry.volumes / geometry.mesh.grid.spacing.prod()
    return max(0.0, min(geometry.mesh.team.allgather(float(fractions.min(initial=1.0)))))


def describe_pieces(geometry: Geometry, anchors: Array) -> tuple[Piece, ...]:
    pieces = geometry.pieces
    first = pieces.first_cells()
    order = np.lexsort([first, -pieces.cells])
    columns = pieces.cells, pieces.interior_cells, pieces.sums(anchors) > 0
    points = map(tuple, geometry.mesh.centres(first[order]).tolist())
    return tuple(map(Piece, *(column[order].tolist() for column in columns), points))
