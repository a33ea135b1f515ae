"""Quadrature rules of cut cells, made a few at a time by the C library."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, chunks
from ..base.grid import Grid
from ..base.native import Kernels, Struct, support
from .classify import terms_of_cells
from .cutter import Openings
from .interpolants import Pieces, make_pieces
from .rules import Rule, SurfaceRule
from .scene import Scene
from .tables import tables

_POINTS_AT_ONCE = 1 << 16
_TOLERANCES = {2: 1e-12, 3: 1e-10}


@dataclass
class CutRules:
    """Its arrays belong to C, and last until the next rules are made."""

    index: Array
    numbers: Array
    volume: Rule
    _surface: SurfaceRule
    lost_order: Array
    openings: Openings
    volume_is_exact: bool = True
    nbytes: int = 0

    def moments(self, kernels: Kernels) -> Array:
        rule = self.volume
        return kernels.integrate("moment", rule.offsets, rule.points, rule.weights)

    def surface(self, accurate: Array | None = None) -> SurfaceRule:
        return self._surface

    def kept(self) -> "CutRules":
        return deepcopy(self)


def cut_parts(scene: Scene, cells: Array, degree: int, points: int | None) -> Iterator[CutRules]:
    """Rules for Q_degree, with `points` Gauss points a direction or as many as each part needs."""
    library, settings = support(), _settings(scene.grid, degree, points)
    ffi = library.ffi
    lists = [ffi.gc(ffi.new("point_list *"), library.lib.free_points) for _ in range(2)]
    for part, pieces in _pieces(scene, cells, degree):
        arguments = _piece_list(pieces)
        ends = np.zeros((2, len(pieces.cell)), np.int64)
        first = 0
        while first < len(pieces.cell):
            limits = first, len(pieces.cell), _POINTS_AT_ONCE
            outputs = *lists, *ends, pieces.lost_order
            stop = library.call(
                "make_rules", settings.pointer, arguments.pointer, *limits, *outputs
            )
            if stop < 0:
                raise MemoryError("out of memory for a cut cell's quadrature: lower `quadrature`")
            owners = pieces.cell[first:stop]
            last_pieces = np.flatnonzero(np.diff(owners, append=-1))
            done = slice(part.start + int(owners[0]), part.start + int(owners[-1]) + 1)
            volume_offsets, surface_offsets = np.pad(
                ends[:, first + last_pieces], [(0, 0), (1, 0)]
            ).copy()
            yield CutRules(
                np.arange(done.start, done.stop),
                np.zeros(done.stop - done.start, np.int64),
                _volume_rule(scene.grid, cells[done], volume_offsets, lists[0]),
                _surface_rule(scene.grid, cells[done], surface_offsets, lists[1]),
                np.bincount(owners - owners[0], pieces.lost_order[first:stop]) > 0,
                Openings(owners[:0], owners[:0], np.zeros((0, scene.grid.dim))),
            )
            first = stop


def _pieces(scene: Scene, cells: Array, degree: int) -> Iterator[tuple[slice, Pieces]]:
    for block in chunks(len(cells), 16):
        terms = terms_of_cells(scene, cells[block])
        for part in chunks(block.stop - block.start, 512):
            chosen = terms.take(np.arange(part.start, part.stop))
            where = slice(block.start + part.start, block.start + part.stop)
            yield where, make_pieces(scene, cells[where], chosen, degree)


def _settings(grid: Grid, degree: int, points: int | None) -> Struct:
    # Along a height direction Q_2k needs k + 1 points, and errors one more. Across it, 2k + 1
    # make the divergence theorem exact for polynomial solutions on a planar cut.
    return Struct(
        support(),
        "rule_settings",
        dim=grid.dim,
        spacing=[*grid.spacing.tolist(), 1.0][:3],
        inner_points=points or degree + 2,
        outer_points=points or 2 * degree + (1 if grid.dim == 3 else 3),
        adaptive=points is None,
        tolerance=_TOLERANCES[grid.dim],
        **vars(tables()),
    )


def _piece_list(pieces: Pieces) -> Struct:
    columns = {
        name: pieces.samples[name].copy() for name in ("nodes", "first_value", "noise", "slack")
    }
    boxes = {name: getattr(pieces, name) for name in ("cell", "lower", "size", "values")}
    return Struct(support(), "piece_list", **vars(pieces.terms), **columns, **boxes)


def _view(pointer: Any, dtype: type, *shape: int) -> Array:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer(support().ffi.buffer(pointer, size) if size else b"", dtype).reshape(shape)


def _volume_rule(grid: Grid, cells: Array, offsets: Array, found: Any) -> Rule:
    weights = _view(found.weights, float, found.count) * grid.spacing.prod()
    return Rule(grid, cells, offsets, _view(found.points, float, found.count, grid.dim), weights)


def _surface_rule(grid: Grid, cells: Array, offsets: Array, found: Any) -> SurfaceRule:
    shape, h = (found.count, grid.dim), grid.spacing
    areas = _view(found.weights, float, *shape) * (h.min() / h)
    lengths = np.sqrt(np.einsum("ij,ij->i", areas, areas))
    normals = areas / np.where(lengths > 0, lengths, 1)[:, None]
    points, leaves = (
        _view(found.points, float, *shape),
        _view(found.leaves, np.int32, found.count, 2),
    )
    return SurfaceRule(
        grid, cells, offsets, points, lengths * (h.prod() / h.min()), normals, leaves
    )
