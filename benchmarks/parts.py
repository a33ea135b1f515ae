"""python -m benchmarks.parts [FILE...]: set-up of surfaces and scans, against the ball's."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from runtime import Ball, Diffusion, Domain, Grid, Scan, read_surface

from .cases import Row
from .isolated import isolated, peak_megabytes
from .timing import timed


def write_sphere(path: Path, triangles: int) -> None:
    rings = round((triangles / 4) ** 0.5)
    down, around = np.linspace(0, np.pi, rings + 1)[:, None], np.arange(2 * rings) * np.pi / rings
    radii = np.sin(down) * (down % np.pi > 0)
    points = np.stack(
        np.broadcast_arrays(radii * np.cos(around), radii * np.sin(around), np.cos(down)), -1
    )
    a, b, c, d = points[:-1], points[1:], np.roll(points[1:], -1, 1), np.roll(points[:-1], -1, 1)
    corners = np.r_[
        np.stack([a, b, c], 2)[:-1].reshape(-1, 9), np.stack([a, c, d], 2)[1:].reshape(-1, 9)
    ]
    records = np.zeros(len(corners), [("normal", "<3f4"), ("corners", "<9f4"), ("spare", "<u2")])
    records["corners"] = corners
    path.write_bytes(bytes(80) + len(records).to_bytes(4, "little") + records.tobytes())


def _scan(side: int) -> Domain:
    noise = np.random.default_rng(0).normal(size=(side,) * 3)
    return Scan(gaussian_filter(noise, 4, mode="wrap"), threshold=0)


def _set_up(make: Callable[[], Domain], cells: int, degree: int) -> Row:
    """Both have Dirichlet conditions all over, which is the dearest case."""
    ball = partial(Diffusion, Grid.around(Ball((0, 0, 0), 1), cells), Ball((0, 0, 0), 1), degree)
    Diffusion(Grid.around(small := _scan(16), 4), small, degree)  # loads the kernels
    reading, domain = timed(make)
    seconds, A = timed(partial(Diffusion, Grid.around(domain, cells), domain, degree))
    row = {"k": degree, "cells": cells, "cut cells": A.n_cut_cells, "reading, s": reading}
    row |= {"set-up, s": seconds, "peak, MB": peak_megabytes()}
    balls, B = min((timed(ball) for _ in range(2)), key=lambda pair: pair[0])
    return row | {"times the ball's a cut cell": seconds / A.n_cut_cells / (balls / B.n_cut_cells)}


def parts(full: bool, files: tuple[str, ...] = ()) -> Iterator[Row]:
    """Reading and set-up of surfaces and scans, on one core."""
    from .parts import _scan, _set_up  # by this name, which other processes can import

    for file in files:
        for degree in (2, 3):
            yield {"case": Path(file).name} | isolated(
                _set_up, partial(read_surface, file), 64, degree
            )
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000) if full else (100_000,):
            write_sphere(path := Path(folder, "sphere.stl"), count)
            row = isolated(_set_up, partial(read_surface, path), 64, 2)
            yield {"case": f"sphere of {count:,} triangles"} | row
    for side in (92, 200) if full else (92,):
        yield {"case": f"scan of {side}³"} | isolated(_set_up, partial(_scan, side), side // 4, 2)


if __name__ == "__main__":
    for found in parts(True, tuple(sys.argv[1:])):
        print(
            "; ".join(
                f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in found.items()
            )
        )
