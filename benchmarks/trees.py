"""Worker processes that run these benchmarks on the ghostcut of another commit.

A worker imports this file before it has chosen its ghostcut, so this file must import none.
"""

import importlib
import io
import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def unpacked(commit: str, folder: Path) -> Path:
    """The commit's files, which stay in `folder` with their kernels. A tree is taken as it is."""
    if Path(commit, "runtime").is_dir():
        return Path(commit).resolve()
    name = _git("rev-parse", "--verify", "--end-of-options", f"{commit}^{{commit}}")
    tree = folder.resolve() / name.decode().strip()
    if not tree.is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        with (
            tempfile.TemporaryDirectory(dir=folder) as scratch,
            tarfile.open(fileobj=io.BytesIO(_git("archive", tree.name))) as archive,
        ):
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from 3.11.4
            archive.extractall(Path(scratch, "tree"))
            Path(scratch, "tree").rename(tree)
    return tree


def _git(*words: str) -> bytes:
    result = subprocess.run(["git", *words], cwd=ROOT, capture_output=True, check=False)
    if result.returncode:
        raise ValueError(f"git {words[0]} {words[-1]}: {result.stderr.decode().strip()}")
    return result.stdout


def worker_on(tree: Path) -> ProcessPoolExecutor:
    """One long-lived process, in which `runtime` and `codegen` are those of the tree."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _enter, (tree,))


def _enter(tree: Path) -> None:
    sys.path.insert(0, str(tree))
    for package in ("codegen", "runtime"):
        found = Path(str(importlib.import_module(package).__file__))
        if found.parent != tree / package:
            raise ImportError(f"{package} came from {found}, and not from {tree}")
