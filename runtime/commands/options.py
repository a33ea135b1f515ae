"""Reading the options that several commands have."""

import argparse
from pathlib import Path

from ..base.arrays import Array
from ..base.grid import Grid
from ..formulas.parser import parse
from ..output.drawable import Drawable
from ..output.files import checked_path
from ..output.picture import require_matplotlib, write_png
from ..output.vtk_format import SUFFIXES
from ..output.vtu import write_vtu


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--rtol", default="1e-8", help="the relative residual to reach (default 1e-8)")
    add("--isa", help="avx512, avx2 or portable (default: this CPU's fastest)")


def number(text: str, name: str) -> float:
    formula = parse(text, name)
    if not formula.is_constant:
        raise ValueError(f"{name} must be a number, not {text.strip()!r}")
    return formula.value


def grid_in_box(options: argparse.Namespace, least_dim: int) -> Grid:
    """The grid of --box, --cells and --dim."""
    box = [number(text, "--box") for text in options.box]
    if len(box) not in (2, 4, 6):
        raise ValueError(f"--box takes 2, 4 or 6 numbers (LOW HIGH for each axis), not {len(box)}")
    cells = options.cells or [32]
    dim = options.dim or max(least_dim, len(box) // 2, min(len(cells), 3), 2)
    if len(box) not in (2, 2 * dim):
        raise ValueError(f"--box has {len(box) // 2} axes but the problem is {dim}D")
    box *= 2 * dim // len(box)
    if any(low >= high for low, high in zip(box[::2], box[1::2], strict=True)):
        raise ValueError("--box must give LOW HIGH for each axis in turn, with LOW below HIGH")
    return Grid(box[::2], box[1::2], cells[0] if len(cells) == 1 else cells)


def output_path(text: str | None, source: str | None = None) -> Path | None:
    """The file of -o, checked before the work starts."""
    path = checked_path(text, [*SUFFIXES, ".png"]) if text else None
    if path and source and path.resolve() == Path(source).resolve():
        raise ValueError(f"-o would overwrite {source}")
    if path and is_picture(path):
        require_matplotlib()
    return path


def write_field(path: Path, A: Drawable, u: Array) -> str:
    return str(write_png(path, A, u) if is_picture(path) else write_vtu(path, A, u=u))


def is_picture(path: Path) -> bool:
    return path.suffix.lower() == ".png"
