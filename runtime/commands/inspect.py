"""ghostcut inspect: what a file holds, what is wrong with it, and a picture."""

import argparse
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .. import Polyhedron, Scan
from ..base import checks
from ..base.arrays import Array
from ..base.errors import warn
from ..base.progress import Progress
from ..output.files import checked_path, replacing
from ..output.picture import require_matplotlib
from ..parallel.team import Team
from ..shapes.scans.files import read_scan
from ..shapes.scans.samples import checked, segment
from ..shapes.surfaces.inspection import inspect_surface
from .conductivity import sample_grid
from .frame import Report
from .options import number, output_path
from .portraits import draw_scan, draw_surface
from .regions import _SCANS, add_part_arguments, grid_for, load_part

SUMMARY = "the bounds, volume, pieces and defects of a part or a scan, with a picture"
Painter = Callable[[Any], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", help="an STL, OBJ or PLY file, or a scan")
    add_part_arguments(parser)
    parser.add_argument("-o", "--output", help="a .png (default: NAME-views.png, here)")


def run(options: argparse.Namespace, team: Team) -> Report:
    path = Path(options.part)
    with Progress("ghostcut inspect", team.rank) as progress:
        with team.together():
            if not path.exists():
                raise ValueError(f"there is no file {options.part!r}")
            output = _picture_path(options)
            is_scan = path.is_dir() or path.suffix.lower() in _SCANS
            report, paint = (_scan if is_scan else _surface)(options)
        if output:
            progress.show("drawing")
            with replacing(output if team.rank == 0 else None, team) as scratch:
                if team.rank == 0:
                    paint(figure := require_matplotlib()(figsize=(9, 7.5), layout="constrained"))
                    figure.savefig(scratch, format="png", dpi=110)
            report["output"] = str(output)
    return report


def _picture_path(options: argparse.Namespace) -> Path | None:
    if options.output is None and not find_spec("matplotlib"):
        warn("there is no picture without matplotlib: pip install matplotlib")
        return None
    name = options.output or f"{Path(options.part).resolve().stem}-views.png"
    return output_path(str(checked_path(name, [".png"])), options.part)


def _surface(options: argparse.Namespace) -> tuple[Report, Painter]:
    if options.threshold is not None or options.below or options.spacing:
        load_part(options.part, options)  # which refuses them
    found = inspect_surface(options.part)
    report: Report = {"triangles": len(found.triangles), "lower": found.lower.tolist()}
    report |= {"upper": found.upper.tolist(), "mended": found.mended, "doubts": found.doubts}
    if solid := found.solid:
        with warnings.catch_warnings(action="ignore"):  # they are the doubts
            grid = grid_for(Polyhedron(solid.mesh.vertices, solid.mesh.faces), None)
        report |= {"volume": solid.volume, "area": solid.area, "pieces": solid.bodies}
        report |= {"cavities": solid.cavities, "cells": list(grid.cells)}
    report["refusal"] = found.refusal
    return report, lambda figure: draw_surface(figure, found.triangles, not found.solid)


def _scan(options: argparse.Namespace) -> tuple[Report, Painter]:
    values, inside = checked(read_scan(options.part)), None
    level = None if options.threshold is None else number(options.threshold, "--threshold")
    report: Report = {"voxels": list(values.shape), "type": str(values.dtype), "refusal": None}
    spacing = np.ones(values.ndim)
    try:
        inside = segment(values, level, not options.below)[0]
    except ValueError as error:
        report["refusal"] = str(error)
    else:
        scan = load_part(options.part, options)
        assert isinstance(scan, Scan)
        spacing, report["volume_fraction"] = scan.spacing, scan.fraction
        report |= {"lower": scan.lower.tolist(), "upper": scan.upper.tolist(), **_pieces(inside)}
        report["volume"] = scan.fraction * (scan.upper - scan.lower).prod()
        report["cells"] = list(sample_grid(scan).cells)
    return report, lambda figure: draw_scan(figure, values, inside, spacing, level)


def _pieces(inside: Array) -> Report:
    from scipy.ndimage import label

    labels, count = label(inside)
    ends = {x: (labels.take(0, a), labels.take(-1, a)) for a, x in enumerate("xyz"[: inside.ndim])}
    joined = [x for x, faces in ends.items() if np.intersect1d(*faces).any()]
    return {"pieces": int(count), "connected_along": joined}


def text(report: Report) -> str:
    lines = []
    for key, value in report.items():
        if key in ("mended", "doubts"):
            lines += [f"{key:17}{each}" for each in value]
        elif value is not None:
            label = {"cells": "suggested cells", "output": "wrote", "refusal": "REFUSED"}.get(key)
            lines.append(f"{label or key.replace('_', ' '):17}{_shown(key, value)}")
    return "\n".join(lines)


def _shown(key: str, value: Any) -> str:
    if key in ("lower", "upper"):
        return checks.show(value)
    if isinstance(value, list):
        return (", " if key == "connected_along" else " x ").join(map(str, value)) or "no axis"
    return f"{value:.8g}" if isinstance(value, float) else str(value)
