"""A part from a file, its default grid, and regions of its boundary in words."""

import argparse
import re
from pathlib import Path

import numpy as np

from .. import Ball, Box, Domain, Grid, HalfSpace, LevelSet, Polyhedron, Scan, read_surface
from ..base import checks
from ..base.arrays import Array
from ..formulas.parser import is_condition
from ..shapes.domain import BOX_FACES
from .options import number

REGIONS = (
    'A REGION is a side of the part\'s bounds (xmin to zmax), an inequality ("z < 0.1"), a plane '
    '("z = 2"), "box X0 X1 Y0 Y1 Z0 Z1", "ball X Y Z RADIUS", or "all".'
)
_SCANS = (".npy", ".tif", ".tiff", ".png", ".bmp", ".pgm", ".jpg", ".jpeg")
_ACTIVE_CELLS = 4000  # of a default grid: a few seconds' work, whether the part is stout or thin
_FEWEST_CELLS, _MOST_CELLS = 16, 256
_FILE_ROUNDING = 1e-6  # of a coordinate in single precision, or with seven digits


def add_part_arguments(parser: argparse.ArgumentParser) -> None:
    """How to read a scan. The command adds the file itself, and --cells."""
    add = parser.add_argument
    add("--threshold", help="of a grey scan: the solid is above this value")
    add("--below", action="store_true", help="of a scan: take the other phase")
    add("--spacing", nargs="+", help="of a scan: a voxel's side, or one for each axis (default 1)")


def load_part(path: str, options: argparse.Namespace) -> Polyhedron | Scan:
    if not Path(path).exists():
        raise ValueError(f"there is no file {path!r}")
    if Path(path).is_dir() or Path(path).suffix.lower() in _SCANS:
        threshold = None if options.threshold is None else number(options.threshold, "--threshold")
        spacing = [number(text, "--spacing") for text in options.spacing or ["1"]]
        inside = "below" if options.below else "above"
        return Scan(path, threshold, inside, spacing[0] if len(spacing) == 1 else spacing)
    if options.threshold is not None or options.below or options.spacing:
        raise ValueError(f"--threshold, --below and --spacing are for scans, which {path} is not")
    return read_surface(path)


def grid_for(part: Polyhedron | Scan, cells: int | None) -> Grid:
    """With a margin even around a scan, so that regions can select its ends too."""
    lower, upper = part.bounds()
    if not (lower < upper).all():
        raise ValueError("the part is empty: check --threshold and --below")
    if cells is None:
        cells = _default_cells(part, (upper - lower).max())
    return Grid.around(Box(lower, upper), checks.integer(cells, "--cells", least=1))


def _default_cells(part: Polyhedron | Scan, length: float) -> int:
    counts, dim = np.arange(_FEWEST_CELLS, _MOST_CELLS + 1), len(part.bounds()[0])
    if isinstance(part, Scan):
        volume, area = part.fraction * (part.upper - part.lower).prod(), 0.0
    else:
        volume, area = part.volume, part.area
    active = volume * (counts / length) ** dim + area / 2 * (counts / length) ** (dim - 1)
    return int(counts[active <= _ACTIVE_CELLS].max(initial=_FEWEST_CELLS))


def region(
    text: str, option: str, lower: Array, upper: Array, vertices: Array | None = None
) -> Domain:
    """What REGIONS describes, for a part with these bounds. `option` is named in errors."""
    corners = np.array([lower, upper]) if vertices is None else vertices
    dim, name, size = len(lower), f"{option} {text!r}", (upper - lower).max()
    kind, *words = text.replace(",", " ").split() or [""]
    if kind in BOX_FACES[: 2 * dim] and not words:
        axis, side = divmod(BOX_FACES.index(kind), 2)
        point = (upper if side else lower).copy()
        point[axis] = _levels_near(corners, axis, point[axis])[side - 1]
        return HalfSpace(point, (1 - 2 * side) * np.eye(dim)[axis])
    if kind == "all" and not words:
        return Box(lower - size, upper + size)
    if kind == "box":
        ends = _numbers(words, 2 * dim, name, "LOW HIGH for each axis")
        if (ends[::2] > ends[1::2]).any():
            raise ValueError(f"{name} must give LOW HIGH for each axis, with LOW below HIGH")
        return _closed_box(ends[::2], ends[1::2], corners)
    if kind == "ball":
        *centre, radius = _numbers(words, dim + 1, name, "the centre and the radius")
        return Ball(centre, checks.positive(radius, f"the radius of {name}"))
    if plane := re.fullmatch(rf"\s*([{'xyz'[:dim]}])\s*==?([^<>=]+)", text):
        axis, (low, high) = "xyz".index(plane[1]), (lower - size, upper + size)
        low[axis] = high[axis] = number(plane[2], name)
        return _closed_box(low, high, corners)
    if not re.search("[<>≤≥]", text) or not is_condition(text, name):
        raise ValueError(f"{name} is no region. {REGIONS}")
    return LevelSet(text)


def _numbers(words: list[str], count: int, name: str, meaning: str) -> Array:
    if len(words) != count:
        raise ValueError(f"{name} must have {count} numbers, {meaning}, not {len(words)}")
    return np.array([number(word, name) for word in words])


def _closed_box(lower: Array, upper: Array, corners: Array) -> Domain:
    """A flat one moves onto the part's corners that it misses by a file's rounding.

    It stays as thin as it can, since even a narrow strip of the faces beside it would be held.
    """
    lower, upper, reach = lower.copy(), upper.copy(), abs(corners).max()
    for axis in np.flatnonzero(lower == upper).tolist():
        low, high = _levels_near(corners, axis, lower[axis])
        lower[axis], upper[axis] = low - 1e-12 * reach, high + 1e-12 * reach
    return Box(lower, upper)


def _levels_near(corners: Array, axis: int, level: float) -> tuple[float, float]:
    """The lowest and the highest of the coordinates that only a file's rounding sets apart."""
    near = corners[abs(corners[:, axis] - level) <= _FILE_ROUNDING * abs(corners).max(), axis]
    return (near.min(), near.max()) if len(near) else (level, level)
