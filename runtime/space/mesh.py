"""One rank's active cells and ghost faces."""

import numpy as np

from ..base.arrays import Array
from ..base.grid import Grid
from ..base.intervals import Intervals
from ..parallel.partition import Partition
from ..parallel.team import Team

KNOWN_LAYERS = 2  # the smoother's blocks feel the ghost faces of their neighbours


class Mesh:
    """Cells are keys of `lattice`. A face has its lower cell's key, and that cell's owner."""

    def __init__(
        self, grid: Grid, team: Team, partition: Partition, interior: Intervals, cut: Intervals
    ) -> None:
        self.grid, self.team, self.partition = grid, team, partition
        self.lattice = partition.lattice
        self.interior, self.cut, self.active = interior, cut, interior | cut
        self.lower, self.upper = partition.lower[team.rank], partition.upper[team.rank]
        self.near_active = partition.deal(team, self.active, KNOWN_LAYERS)
        self.near_cut = partition.deal(team, cut, KNOWN_LAYERS)
        self.faces = [self.near_faces(axis) & self.active for axis in range(grid.dim)]

    def near_faces(self, axis: int) -> Intervals:
        """The ghost faces between the cells that this rank knows of."""
        down = -int(self.lattice.strides[axis])
        between_active = self.near_active & self.near_active.shifted(down)
        return between_active & (self.near_cut | self.near_cut.shifted(down))

    def cells_at(self, faces: list[Intervals]) -> Intervals:
        strides = self.lattice.strides.tolist()
        return Intervals.union([*faces, *map(Intervals.shifted, faces, strides)])

    def inner_cells(self) -> Intervals:
        """The cells all of whose nodes this rank owns."""
        return self.lattice.clip(
            self.active, self.lower, self.upper - (self.upper < self.lattice.shape)
        )

    def centres(self, keys: Array) -> Array:
        return np.array(self.grid.lower) + self.grid.spacing * (self.lattice.indices(keys) + 0.5)

    @property
    def nbytes(self) -> int:
        sets = self.interior, self.cut, self.active, self.near_active, self.near_cut, *self.faces
        return sum(cells.nbytes for cells in sets)
