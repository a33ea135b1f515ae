"""The cache of compiled libraries.

A library is one file, named by what it was built from and by its own checksum. It is published
by an atomic rename and checked before it is loaded, so a damaged file is only ever rebuilt.
"""

import fcntl
import hashlib
import importlib.machinery
import importlib.util
import os
import platform
import shutil
import sysconfig
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import _cffi_backend

from .library import Library
from .paths import cache_directory
from .toolchain import BuildError, compile_library, compiler_identity, require_compiler

_loaded: dict[Path, Any] = {}


def load(library: Library) -> Any:
    """The library's cffi module, built now if the cache lacks it."""
    folder = _folder(library, cache_directory())
    if folder not in _loaded:
        path, name = build(library), f"_{library.name}"
        loader = importlib.machinery.ExtensionFileLoader(name, str(path))
        try:
            spec = importlib.machinery.ModuleSpec(name, loader, origin=str(path))
            _loaded[folder] = importlib.util.module_from_spec(spec)
        except ImportError as error:
            raise BuildError(
                f"cannot load {error}. Set GHOSTCUT_CACHE to a directory that allows execution"
            ) from error
    return _loaded[folder]


def find(library: Library, root: Path | None = None) -> Path | None:
    """An intact build. With no compiler on this machine, any compiler's build will do."""
    compiler = compiler_identity()
    prefix = _digest(compiler) if compiler else "*"
    with suppress(OSError):
        for path in sorted(_folder(library, root or cache_directory()).glob(f"{prefix}-*.so")):
            if path.stem.endswith(_digest(path.read_bytes())):
                return path
    return None


def build(library: Library, root: Path | None = None) -> Path:
    root = root or cache_directory()
    if path := find(library, root):
        return path
    require_compiler()
    folder = _folder(library, root)
    with writing_to(root), exclusive(folder) as alone:
        if alone:  # then any scratch folder is what a killed build left
            for stale in folder.glob("build-*"):
                shutil.rmtree(stale, ignore_errors=True)
        return find(library, root) or _compile(library, folder, root)


def write_sources(library: Library, root: Path) -> None:
    """Put the library's C files, and nothing else, in `root`."""
    built = _folder(library, root)
    names = [f"{library.name}.{kind}" for kind in "hc"]
    with writing_to(root):
        if all((built / name).is_file() for name in names):
            publish(root, {name: (built / name).read_text(encoding="utf-8") for name in names})
        else:
            publish(root, library.files())


def publish(folder: Path, files: Mapping[str, str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        target, content = folder / name, text.encode()
        if not (target.is_file() and target.read_bytes() == content):
            partial = folder / f".{name}.{os.urandom(6).hex()}"
            partial.write_bytes(content)
            partial.replace(target)


@contextmanager
def writing_to(root: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BuildError(
            f"cannot write kernels to {root} ({error.strerror}). "
            "Set GHOSTCUT_CACHE (or --out) to a writable directory"
        ) from error


@contextmanager
def exclusive(folder: Path) -> Iterator[bool]:
    """Let one process at a time in; False on a file system that has no locks.

    The kernel drops the lock when its holder dies, so a killed build blocks nobody.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            locked = True
        except OSError:
            locked = False
        yield locked


def _compile(library: Library, folder: Path, root: Path) -> Path:
    files = library.files()
    with tempfile.TemporaryDirectory(prefix="build-", dir=folder) as scratch:
        publish(Path(scratch), files)
        built = compile_library(library, Path(scratch))
        path = folder / f"{_digest(compiler_identity())}-{_digest(built.read_bytes())}.so"
        publish(folder, files)
        built.replace(path)
    return path


def _folder(library: Library, root: Path) -> Path:
    settings = [os.environ.get(name) for name in ("CFLAGS", "CPPFLAGS", "LDFLAGS")]
    abi = (sysconfig.get_config_var("EXT_SUFFIX"), platform.machine(), _cffi_backend.__version__)
    key = _digest(source_digest(library), library.flags, settings, abi)
    return root / "cache" / f"{library.name}-{key}"


def source_digest(library: Library) -> str:
    return _digest(*map(_file_digest, library.sources()))


@cache
def _file_digest(path: Path) -> str:
    return _digest(path.read_bytes())


def _digest(*parts: object) -> str:
    state = hashlib.sha256()
    for part in parts:
        state.update(part if isinstance(part, bytes) else repr(part).encode())
    return state.hexdigest()[:16]
