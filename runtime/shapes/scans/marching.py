"""Marching cubes, and squares: which faces there are, and on which edges their vertices lie.

The samples are wrapped in two layers. The first repeats the outermost samples on the scan's box,
so that the surface meets the box squarely. The second lies there too and is outside, so that the
cubes between the two, which are flat, give the caps.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...base import checks
from ...base.arrays import Array, ranges
from .cases import cases

_BYTES_A_CUBE = 400


@dataclass(frozen=True)
class Net:
    """A closed surface whose vertices can each slide from one sample to the next along an axis."""

    shape: tuple[int, ...]
    starts: Array  # in voxels from the box's lower corner, at [vertex, axis]
    axes: Array
    leaders: Array  # the vertex that each slides with: itself, unless it is on the box; -1 if fixed
    faces: Array
    caps: int
    shortfall: Array  # of each face but the caps: see `Cases`

    def samples(self) -> tuple[Array, tuple[Array, ...], tuple[Array, ...]]:
        """The vertices that slide, and the indices of the samples that they lie between."""
        sliding = np.flatnonzero(self.leaders >= 0)
        before = np.minimum(self.starts[sliding].astype(np.intp), np.array(self.shape) - 1).T
        after = before + (self.axes[sliding] == np.arange(len(before))[:, None])
        return sliding, tuple(before), tuple(after)

    def vertices(self, fractions: Array) -> Array:
        points = self.starts.copy()
        points[np.arange(len(points)), self.axes] += np.where(self.leaders < 0, 0, fractions)
        return points


def march(inside: Array) -> Net:
    wrapped = np.pad(np.pad(np.ascontiguousarray(inside), 1, "edge"), 1)
    cubes, codes = _mixed_cubes(wrapped)
    checks.require_memory(
        _BYTES_A_CUBE * len(cubes), "the surface of this scan", "crop the scan, or bin its voxels"
    )
    keys, numbers = _vertices(cubes, codes, wrapped.shape)
    places = [np.r_[0, 0, np.arange(n) + 0.5, n, n] for n in inside.shape]
    volumes = np.ones(len(cubes), np.float32)
    for place, steps in zip(places, _indices(cubes, wrapped.shape), strict=True):
        volumes *= np.diff(place).astype(np.float32)[steps]

    axes, *index = _indices(keys, (inside.ndim, *wrapped.shape))
    starts = np.stack([place[i] for place, i in zip(places, index, strict=True)], axis=1)
    leaders, merged = _on_box(keys, axes, index, inside.shape)
    faces, shortfall = _faces(codes, numbers, np.flatnonzero(volumes), volumes, inside.ndim)
    caps = merged[_faces(codes, numbers, np.flatnonzero(volumes == 0), volumes, inside.ndim)[0]]
    caps = caps[(caps != np.roll(caps, 1, axis=1)).all(axis=1)]

    kept = merged == np.arange(len(keys))
    renumbered = np.append(np.cumsum(kept, dtype=np.int32) - 1, np.int32(-1))
    return Net(
        inside.shape,
        starts.compress(kept, axis=0),
        axes[kept].astype(np.int8),
        renumbered[leaders[kept]],
        renumbered.take(np.concatenate([faces, caps])),
        len(caps),
        shortfall,
    )


def _indices(flat: Array, shape: tuple[int, ...]) -> list[Array]:
    """As np.unravel_index, which takes several times as long."""
    rest, indices = flat.astype(np.min_scalar_type(math.prod(shape))), []
    for length in reversed(shape):
        rest, whole = rest // length, rest
        indices.append((whole - rest * length).astype(np.int32))
    return indices[::-1]


def _mixed_cubes(wrapped: Array) -> tuple[Array, Array]:
    """The cubes that the surface passes, by their lowest sample, and the case of each."""
    codes = wrapped.view(np.uint8).ravel()
    for axis, stride in enumerate(wrapped.strides):
        codes = codes[:-stride] + codes[stride:] * np.uint8(1 << (1 << axis))
    cubes = np.flatnonzero((codes != 0) & (codes != (1 << (1 << wrapped.ndim)) - 1))
    return cubes, codes[cubes]


def _vertices(cubes: Array, codes: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The crossed edges as ascending flat [axis, *sample], and their numbers at [edge, cube].

    Each crossed edge along an axis is, for example, the third edge of just one cube, and those
    cubes are in the edges' order. So counting finds the numbers.
    """
    edges = cases(len(shape)).edges
    numbers = np.empty((len(edges), len(cubes)), np.int32)
    keys: list[Array] = []
    for row, (low, high) in zip(numbers, edges, strict=True):
        crossed = (codes >> low ^ codes >> high) & 1
        if low == 0:
            keys.append(cubes[crossed.view(bool)] + len(keys) * np.prod(shape))
        row[:] = crossed
        np.cumsum(row, dtype=np.int32, out=row)
        row += sum(map(len, keys[:-1])) - 1
    return np.concatenate(keys), numbers


def _faces(
    codes: Array, numbers: Array, chosen: Array, volumes: Array, dim: int
) -> tuple[Array, Array]:
    table = cases(dim)
    counts = np.diff(table.offsets)[codes[chosen]]
    rows, owners = ranges(table.offsets[codes[chosen]], counts), np.repeat(chosen, counts)
    faces = np.empty((len(rows), dim), np.int32)
    for corner, edges in enumerate(table.faces.T):
        faces[:, corner] = numbers.ravel()[(edges * len(codes)).take(rows) + owners]
    return faces, table.shortfall[rows] * volumes[owners]


def _on_box(
    keys: Array, axes: Array, index: list[Array], shape: tuple[int, ...]
) -> tuple[Array, Array]:
    """Each vertex's leader, and the first that is in the same place, as on the box's edges."""
    leaders, merged = np.arange(len(keys)), np.arange(len(keys), dtype=np.int32)
    outer = np.flatnonzero(
        np.any([(i < 2) | (i > n + 1) for i, n in zip(index, shape, strict=True)], axis=0)
    )
    found, ends = np.array([i[outer] for i in index]), np.array(shape)[:, None]
    fixed = ((found < 2) | (found > ends + 1))[axes[outer], np.arange(len(outer))]
    inner = (axes[outer], *found.clip(2, ends + 1))
    wanted = np.ravel_multi_index(inner, (len(shape), *(n + 4 for n in shape)))
    leaders[outer] = np.where(fixed, -1, np.searchsorted(keys, wanted))
    places = np.ravel_multi_index(tuple(found[:, fixed].clip(1)), [n + 4 for n in shape])
    _, first, which = np.unique(places, return_index=True, return_inverse=True)
    merged[outer[fixed]] = outer[fixed][first][which]
    return leaders, merged
