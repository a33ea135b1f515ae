"""What set-up found: counts, measures, and the pieces of the domain."""

from dataclasses import dataclass

import numpy as np

from ..base import checks
from ..base.arrays import Array, index_box
from ..base.intervals import Intervals
from ..problems.discretise import Discretisation
from ..space.mesh import Mesh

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
        if self.lost_order_at:
            lines[-1] += f", as at {checks.show(self.lost_order_at[0])}"
        return "\n".join(lines)


def lost_order_cells(problem: Discretisation) -> tuple[int, tuple[tuple[float, ...], ...]]:
    mesh, own = problem.operator.mesh, problem.lost_order
    keys = np.sort(np.concatenate(mesh.team.allgather(own[:_LISTED_CELLS])))[:_LISTED_CELLS]
    return mesh.team.sum(len(own)), tuple(map(tuple, mesh.centres(keys).tolist()))


def smallest_cut(problem: Discretisation) -> float:
    mesh = problem.operator.mesh
    fractions = problem.measures["volume"] / mesh.grid.spacing.prod()
    return max(0.0, min(mesh.team.allgather(float(fractions.min(initial=1.0)))))


def find_pieces(problem: Discretisation) -> tuple[Piece, ...]:
    """Each rank joins its own runs of cells; then everyone joins the ranks' few components."""
    mesh = problem.operator.mesh
    active = mesh.active
    count, labels = _components(len(active.starts), _touching(mesh, active, active))
    anchors = mesh.cut.keys()[problem.measures["anchored"]]
    sums = [
        np.bincount(labels, active.lengths, count),
        np.bincount(labels[active.run_of(mesh.interior.starts)], mesh.interior.lengths, count),
        np.bincount(labels[active.run_of(anchors)], minlength=count),
    ]
    keys = active.starts[np.unique(labels, return_index=True)[1]]
    labels = labels + sum(mesh.team.allgather(count)[: mesh.team.rank])
    shared = [
        (part, labels[active.run_of(part.starts)]) for part in mesh.partition.split(active, 1)
    ]
    links = [np.zeros((2, 0), np.int64)]
    for part, their_labels in mesh.team.alltoall(shared)[: mesh.team.rank]:
        ours, theirs = _touching(mesh, active, part)
        links.append(np.unique(np.stack([labels[ours], their_labels[theirs]]), axis=1))
    everyone = mesh.team.allgather((np.hstack(links), keys, *sums))
    edges, keys, *sums = (np.hstack(column) for column in zip(*everyone, strict=True))
    count, labels = _components(len(keys), edges)
    first = np.full(count, keys.max())
    np.minimum.at(first, labels, keys)
    cells, interior, anchored = (np.bincount(labels, column).astype(int) for column in sums)
    order = np.lexsort([first, -cells])
    columns = cells, interior, anchored > 0, mesh.centres(first)
    rows = zip(*(column[order].tolist() for column in columns), strict=True)
    return tuple(Piece(a, b, c, tuple(point)) for a, b, c, point in rows)


def _touching(mesh: Mesh, ours: Intervals, theirs: Intervals) -> Array:
    """The pairs of runs that share a node."""
    steps = (index_box([3] * (mesh.grid.dim - 1)) - 1) @ mesh.lattice.strides[1:]
    widened = (Intervals(ours.starts + step - 1, ours.stops + step + 1) for step in steps)
    return np.hstack([np.stack(runs.overlaps(theirs)) for runs in widened])


def _components(count: int, edges: Array) -> tuple[int, Array]:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(edges.shape[1], bool), tuple(edges)), (count, count))
    return connected_components(graph, directed=False)
