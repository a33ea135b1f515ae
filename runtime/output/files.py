"""Files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..parallel.team import Team


def checked_path(path: Any, suffixes: Sequence[str]) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"path {str(path)!r} must end in {' or '.join(suffixes)}")
    real = _behind_links(target)
    if not real.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the directory {real.parent} does not exist")
    if real.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a directory")
    return target


@contextmanager
def replacing(path: Path | None, team: Team) -> Iterator[Path]:
    """A scratch name that becomes `path` once every rank has written. None writes nothing."""
    with team.together():
        real = _behind_links(path) if path else Path(os.devnull)
    in_place = real.exists() and not real.is_file()  # a device or a pipe must stay what it is
    scratch = real if in_place else real.with_name(f".{real.name[:50]}.{os.urandom(4).hex()}")
    try:
        with team.together():
            try:
                yield scratch
            except OSError as error:
                raise OSError(f"cannot write {path}: {error.strerror or error}") from error
        with team.together():
            if not in_place:
                with suppress(OSError):  # there may be no old file
                    shutil.copymode(real, scratch)
                scratch.replace(real)
    finally:
        if not in_place and scratch.exists():
            scratch.unlink()


def _behind_links(path: Path) -> Path:
    real = Path(os.path.realpath(path)) if path.is_symlink() else path
    if real.is_symlink():
        raise OSError(f"cannot write {path}: its symbolic links form a loop")
    return real
