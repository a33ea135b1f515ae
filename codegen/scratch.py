"""Folders to build in, on a disk that other machines may be building on too."""

import hashlib
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_LONGEST_BUILD = 24 * 3600  # seconds, with room for clocks that disagree


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder, named for its process. Those that killed builds left are removed first."""
    for folder in parent.glob("build-*"):
        with suppress(OSError):
            if _is_abandoned(folder):
                shutil.rmtree(folder)
    prefix = f"build-{_node()}-{os.getpid()}-"
    with tempfile.TemporaryDirectory(prefix=prefix, dir=parent, ignore_cleanup_errors=True) as name:
        yield Path(name)


def _is_abandoned(folder: Path) -> bool:
    """A lock cannot tell, since it may be local to a node."""
    if folder.name.startswith(f"build-{_node()}-"):
        try:
            os.kill(int(folder.name.split("-")[2]), 0)  # asks whether it exists, and sends nothing
        except ProcessLookupError:
            return True
    return time.time() - folder.stat().st_mtime > _LONGEST_BUILD


def _node() -> str:
    """The same for processes that see each other's process ids."""
    identity = platform.node()
    with suppress(OSError):
        identity += Path("/proc/sys/kernel/random/boot_id").read_text()
        identity += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(identity.encode()).hexdigest()[:12]
