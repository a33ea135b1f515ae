"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..parallel.team import Team


def checked_path(path: Any, suffixes: Sequence[str]) -> Path:
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be a file name, not {type(path).__name__}")
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise ValueError(f"path {str(path)!r} must end in {' or '.join(suffixes)}")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"cannot write {path}: the directory {target.parent} does not exist"
        )
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a directory")
    return target


@contextmanager
def replacing(path: Path | None, team: Team) -> Iterator[Path]:
    """A scratch name that becomes `path` once every rank has written. None writes nothing."""
    scratch = path.with_name(f".{path.name}.{os.urandom(4).hex()}") if path else Path(os.devnull)
    try:
        with team.together():
            try:
                yield scratch
            except OSError as error:
                raise OSError(f"cannot write {path}: {error.strerror or error}") from error
        with team.together():
            if path:
                scratch.replace(path)
    finally:
        if path and scratch.exists():
            scratch.unlink()
