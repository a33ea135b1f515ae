"""Choosing the fastest instruction set of this CPU."""

import hashlib
import platform
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from .cache import exclusive, load, publish
from .isa import ISAS, Isa, available_isas, cpu_features, runnable_isa
from .library import KernelLibrary
from .paths import cache_directory
from .spec import KernelSpec

_TRIAL = KernelSpec(3, 3)
_TRIAL_CELLS = 256


def choose_isa(name: str | None = None) -> Isa:
    """The named instruction set if this CPU runs it; by default the fastest that it runs."""
    if name is not None:
        return runnable_isa(name)
    contenders = [name for name in available_isas() if name != "portable"] or ["portable"]
    return ISAS[fastest(contenders)]


def fastest(names: Sequence[str]) -> str:
    """Wider is not faster on every CPU: time them once, and remember the winner in the cache."""
    if len(names) == 1:
        return names[0]
    record = cache_directory() / "cache" / f"fastest-{_machine_key(tuple(names))}" / "isa"
    if winner := _recorded(record, names):
        return winner
    try:
        with exclusive(record.parent):
            winner = _recorded(record, names) or _race(names)
            publish(record.parent, {record.name: winner})
    except OSError:  # a read-only cache
        return names[0]
    return winner


def _recorded(record: Path, names: Sequence[str]) -> str | None:
    with suppress(OSError, UnicodeError):
        if (name := record.read_text()) in names:
            return name
    return None


@cache
def _machine_key(names: tuple[str, ...]) -> str:
    model = [platform.machine(), *sorted(cpu_features())]
    with suppress(OSError), open("/proc/cpuinfo") as info:
        model += [line for line in info.readlines(400) if line.startswith(("model", "cpu family"))]
    return hashlib.sha256(repr((names, model)).encode()).hexdigest()[:16]


def _race(names: Sequence[str]) -> str:
    trials = {name: _trial(ISAS[name]) for name in names}
    best = dict.fromkeys(names, np.inf)
    for _ in range(30):
        for name, trial in trials.items():
            start = time.perf_counter()
            trial()
            best[name] = min(best[name], time.perf_counter() - start)
    return min(names, key=best.__getitem__)


def _trial(isa: Isa) -> Callable[[], None]:
    """An interior cell, a cut cell and a ghost face, many times over, all in cache."""
    module = load(KernelLibrary(_TRIAL, isa))
    view, count = module.ffi.from_buffer, _TRIAL_CELLS
    starts = np.arange(count * _TRIAL.face_rows(1), dtype=np.int32) * _TRIAL.nodes
    rows = view("int32_t[]", starts)
    u, w = (view("double[]", np.ones(starts.size * _TRIAL.nodes)) for _ in range(2))
    data = view("double[]", np.ones(count * _TRIAL.points**3))
    interior, cut, ghost = (
        getattr(module.lib, f"{name}_{isa.name}")
        for name in ("interior_3d_q3", "cut_3d_q3", "ghost_3d_q3_y")
    )

    def run() -> None:
        interior(count, rows, data, u, w)
        cut(count, rows, data, data, data, u, w)
        ghost(count, rows, data, u, w)

    return run
