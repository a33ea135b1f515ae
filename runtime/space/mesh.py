"""One rank's active cells and ghost faces."""

from functools import cached_property

import numpy as np

from ..base.arrays import Array
from ..base.graphs import looked_up, unique_rows
from ..base.grid import Grid
from ..base.intervals import Intervals
from ..parallel.partition import Partition
from ..parallel.team import Team
from .graph import CellGraph
from .sharing import Sharing, find_sharing

KNOWN_LAYERS = 2  # how a neighbour shares its nodes depends on its own neighbours


class Mesh:
    """Cells are keys of `lattice`. A face has its lower cell's owner.

    With no `links`, all cells that touch share their nodes. With them, a cut cell has a copy for
    each part of its inside, and only what they join is coupled. Cells that then need an index
    for every node are `listed`. `faces` has, by their lower cells, the faces between the others.
    """

    def __init__(
        self,
        grid: Grid,
        team: Team,
        partition: Partition,
        interior: Intervals,
        cut: Intervals,
        links: Array | None = None,
    ) -> None:
        self.grid, self.team, self.partition = grid, team, partition
        self.lattice = partition.lattice
        self.interior, self.cut, self.active = interior, cut, interior | cut
        self.lower, self.upper = partition.lower[team.rank], partition.upper[team.rank]
        self.near_active = partition.deal(team, self.active, KNOWN_LAYERS)
        self.near_cut = partition.deal(team, cut, KNOWN_LAYERS)
        self.graph, self.sharing = None, Sharing.plain(grid.dim)
        if links is not None:
            links = partition.deal_rows(team, links[:, 0], links, layers=KNOWN_LAYERS + 1)[1]
            self.graph = CellGraph(
                self.lattice, self.near_active - self.near_cut, unique_rows(links)
            )
            self.sharing = find_sharing(self.graph, self.near_cut)
        self.listed = Intervals.of(self.sharing.keys)
        self.faces = [self._regular_faces(axis) for axis in range(grid.dim)]

    def _regular_faces(self, axis: int) -> Intervals:
        if self.graph:
            pairs = self.face_pairs(axis)
            return Intervals.of(pairs[~self.is_listed(pairs), 0])
        down = -int(self.lattice.strides[axis])
        between_active = self.active & self.near_active.shifted(down)
        return between_active & (self.near_cut | self.near_cut.shifted(down))

    def face_pairs(self, axis: int) -> Array:
        """All our ghost faces across an axis, ascending, as rows of the lower and upper cell."""
        if self.graph:
            return self._own_links[axis]
        return self.faces[axis].keys()[:, None] + [0, self.lattice.strides[axis]]

    @cached_property
    def _own_links(self) -> list[Array]:
        assert self.graph
        links, own = self.graph.links, self.active.contains(self.graph.links[:, 0])
        return [links[own & (links[:, 2] == axis), :2] for axis in range(self.grid.dim)]

    @property
    def face_count(self) -> int:
        return (
            sum(map(len, self._own_links))
            if self.graph
            else sum(faces.size for faces in self.faces)
        )

    def is_listed(self, pairs: Array) -> Array:
        return self.listed.contains(pairs[:, 0]) | self.listed.contains(pairs[:, 1])

    def at_faces(self, values: Array, default: float) -> list[Array]:
        """From a number for each of our cut cells, those of each face's two cells, by axis."""
        return [self.beside(values, self.face_pairs(a).T, default).T for a in range(self.grid.dim)]

    def beside(self, values: Array, cells: Array, default: float) -> Array:
        """From a number for each of our cut cells, those of cells that are ours or next to them."""
        keys, near = self.partition.deal_rows(self.team, self.cut.keys(), values, layers=1)
        return looked_up(cells, keys, near, default)

    def isolated(self, keys: Array) -> Array:
        """Whether each cut cell is a whole piece of the domain."""
        if not self.graph:
            return np.zeros(len(keys), bool)
        return np.bincount(self.graph.neighbours(keys)[0], minlength=len(keys)) == 0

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
        joints = 2 * self.graph.links.nbytes + self.sharing.groups.nbytes if self.graph else 0
        return joints + sum(cells.nbytes for cells in sets)
