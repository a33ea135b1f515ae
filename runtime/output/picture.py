"""A 2D field, or a slice of a 3D one, as a PNG."""

from pathlib import Path
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, index_box
from ..base.grid import Grid
from .drawable import Drawable, require_drawable
from .files import checked_path, replacing

_PIXELS = 700


def require_matplotlib() -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("pictures need matplotlib: pip install matplotlib") from error
    return Figure


def write_png(
    path: Any,
    A: Drawable,
    u: Any,
    *,
    axis: str = "z",
    at: float | None = None,
    title: str = "",
    field: str = "u",
) -> Path:
    """Draw u. In 3D, on the plane where `axis` equals `at`, by default the middle of the grid.

    Of an `Elasticity`, draw the displacement's length, or with `field="von_mises"` that stress.
    """
    team, grid = require_drawable(A).team, A.grid
    with team.together():
        figure_type, target = require_matplotlib(), checked_path(path, [".png"])
        if axis not in ("x", "y", "z") or (grid.dim == 2 and (axis != "z" or at is not None)):
            raise ValueError("axis must be 'x', 'y' or 'z', and axis and at are only for 3D")
        if field != "u" and not (field == "von_mises" and hasattr(A, field)):
            raise ValueError(f"field must be 'u', or 'von_mises' for an Elasticity, not {field!r}")
        normal = "xyz".index(axis)
        if grid.dim == 3:
            at = (
                (grid.lower[normal] + grid.upper[normal]) / 2
                if at is None
                else checks.number(at, "at")
            )
        shown = [a for a in range(3) if a != normal]
        points = _pixels(grid, shown, at or 0.0)
    evaluate = A.evaluate if field == "u" else getattr(A, field)
    values = evaluate(u, points if team.rank == 0 else points[:0], outside=np.nan)
    if values.ndim == 3:  # a vector field is drawn by its length
        values = np.linalg.norm(values, axis=2)
    with replacing(target if team.rank == 0 else None, team) as scratch:
        if team.rank == 0:
            if np.isnan(values).all():
                raise ValueError(
                    "nothing to draw: the plane misses the domain (see at), or u is NaN"
                )
            plane = f"{axis} = {at:g}" if grid.dim == 3 else ""
            figure = figure_type(
                figsize=(6.4, 2 + 3.4 * min(1, len(values) / len(values.T))), layout="compressed"
            )
            _draw(figure, values, grid, shown, ", ".join(filter(None, [title, plane])))
            figure.savefig(scratch, format="png", dpi=130, bbox_inches="tight")
    return target


def _pixels(grid: Grid, shown: list[int], at: float) -> Array:
    lower, upper = np.take(grid.lower, shown), np.take(grid.upper, shown)
    counts = np.maximum(2, (_PIXELS * (upper - lower) / (upper - lower).max()).astype(int))
    points = np.full((counts.prod(), grid.dim), at)
    points[:, shown] = lower + (index_box(counts) + 0.5) * (upper - lower) / counts
    return points.reshape(counts[1], counts[0], grid.dim)


def _draw(figure: Any, values: Array, grid: Grid, shown: list[int], title: str) -> None:
    axes = figure.subplots()
    extent = [end[a] for a in shown for end in (grid.lower, grid.upper)]
    figure.colorbar(axes.imshow(values, origin="lower", extent=extent))
    for a, lines, span in ((0, axes.vlines, extent[2:]), (1, axes.hlines, extent[:2])):
        if grid.cells[shown[a]] <= 64:
            places = np.linspace(extent[2 * a], extent[2 * a + 1], grid.cells[shown[a]] + 1)
            lines(places, *span, colors="black", alpha=0.15, linewidths=0.5)
    axes.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]], title=title)
