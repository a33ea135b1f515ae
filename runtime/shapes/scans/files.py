"""Scans in files. An image's columns are x, its rows are y, and the pages or slices are z."""

import importlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...base import checks
from ...base.arrays import Array

_TIFF, _PICTURES = (".tif", ".tiff"), (".png", ".bmp", ".pgm", ".jpg", ".jpeg")


def read_scan(source: str | os.PathLike[str]) -> Array:
    path = Path(source)
    path.stat()  # a missing file is reported as that
    if path.is_dir():
        return _stacked(path).T
    if path.suffix.lower() == ".npy":
        with _reading(path):
            return np.lib.format.open_memmap(path, "r")
    if path.suffix.lower() not in _TIFF + _PICTURES:
        raise ValueError(
            f"{path} is no kind of scan that is read: give .npy, TIFF, PNG or a folder"
        )
    return _image(path).T


def _stacked(folder: Path) -> Array:
    paths = [path for path in folder.iterdir() if path.is_file() and path.name[0] != "."]
    tiffs = [path for path in paths if path.suffix.lower() in _TIFF]  # the others are previews
    paths = tiffs or [path for path in paths if path.suffix.lower() in _PICTURES]
    if not paths:
        raise ValueError(f"{folder} holds no TIFF or PNG slices")
    paths.sort(key=_natural)
    first = _image(paths[0])
    if len(paths) == 1:
        return first
    checks.require_memory(
        first.nbytes * len(paths), f"the scan in {folder}", "crop the scan, or bin its voxels"
    )
    stack = np.empty((len(paths), *first.shape), first.dtype)
    for z, path in enumerate(paths):
        page = _image(path) if z else first
        if page.ndim != 2 or (page.shape, page.dtype) != (first.shape, first.dtype):
            raise ValueError(
                f"slices must be single images, all alike, but {path} is {page.dtype} of shape "
                f"{page.shape} and the first, {paths[0].name}, is {first.dtype} of {first.shape}"
            )
        stack[z] = page
    return stack


def _natural(path: Path) -> tuple[list[Any], str]:
    """A key by which 9 comes before 10."""
    parts = re.split("([0-9]+)", path.stem.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path.name


def _image(path: Path) -> Array:
    """At [page, row, column], or [row, column]."""
    is_tiff = path.suffix.lower() in _TIFF
    module, package = ("tifffile", "tifffile") if is_tiff else ("PIL.Image", "pillow")
    try:
        reader = importlib.import_module(module)
    except ImportError:
        raise ValueError(f"reading {path} needs {package}: pip install {package}") from None
    with _reading(path):
        return _tiff(reader, path) if is_tiff else _picture(reader, path)


def _tiff(tifffile: Any, path: Path) -> Array:
    with _logged_as_errors("tifffile"), tifffile.TiffFile(path) as file:
        series = [part for part in file.series if not part.keyframe.is_reduced]
        if len({(part.shape, part.dtype) for part in series}) != 1:
            raise ValueError("its pages are not all of one size and type")
        checks.require_memory(
            2 * sum(part.nbytes for part in series), "it", "crop the scan, or bin its voxels"
        )
        stacks = [_pages(part.asarray(), part.axes) for part in series]
    stack = stacks[0] if len(stacks) == 1 else np.concatenate(stacks)
    return stack[0] if len(stack) == 1 else stack


def _pages(values: Array, axes: str) -> Array:
    if axes == "SYX" and not (values[:3] == values[0]).all():
        return values  # tifffile saves a stack of three or four slices as planes of colour
    if "S" in axes:
        values = _grey(np.moveaxis(values, axes.index("S"), -1))
    if sum(length > 1 for length in values.shape[:-2]) > 1:
        raise ValueError(f"it has several channels or times (axes {axes}): save one alone")
    return values.reshape(-1, *values.shape[-2:])


def _picture(pillow: Any, path: Path) -> Array:
    with pillow.open(path) as image:
        values = np.array(image.convert("RGB") if image.mode == "P" else image)
    if values.dtype == bool:
        return values.view(np.uint8) != 0  # Pillow stores True as 255
    return _grey(values) if values.ndim == 3 else values


def _grey(values: Array) -> Array:
    """From channels that may end in opacity."""
    if values.shape[-1] >= 3 and (values[..., 1:3] != values[..., :1]).any():
        raise ValueError("it is in colour: save it as grey values")
    return values[..., 0]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # the decoders raise all kinds for a damaged file
        raise ValueError(f"cannot read {path}: {error}") from error


@contextmanager
def _logged_as_errors(name: str) -> Iterator[None]:
    """Of a truncated stack, tifffile only logs an error, and gives the pages that are left."""
    errors: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return record.levelno < logging.ERROR

    logging.getLogger(name).addFilter(keep)
    try:
        yield
    finally:
        logging.getLogger(name).removeFilter(keep)
    if errors:
        raise ValueError(f"it is truncated or damaged ({errors[0]})")
