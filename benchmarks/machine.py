"""What this machine can do: memory bandwidth and the peak rate of arithmetic."""

import platform
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np

from codegen.isa import ISAS
from codegen.selection import choose_isa
from codegen.toolchain import compiler_command

from .cases import Row
from .native import compiled
from .timing import race

_STREAM = 1 << 25  # doubles: far more than any cache holds
_FMA_ROUNDS = 2_000_000


def isas_to_compare() -> list[str]:
    """The default instruction set, and avx2 if that is not the default but runs here."""
    default = choose_isa().name
    return [default, "avx2"] if default == "avx512" else [default]


@cache
def peak_flops(isa: str) -> float:
    probes = compiled("probes.c.j2", "probes", ISAS[isa])
    seconds = race({"": lambda: probes.call("multiply_add", _FMA_ROUNDS, 0.5)})[""]
    return 2 * 12 * ISAS[isa].lanes * _FMA_ROUNDS / seconds


@cache
def bandwidths() -> dict[str, float]:
    """Bytes a second, read, and read plus written."""
    probes = compiled("probes.c.j2", "probes", choose_isa())
    source, target = np.ones((2, _STREAM))
    seconds = race(
        {
            "read": lambda: probes.call("read_streams", _STREAM, source),
            "copy": lambda: np.copyto(target, source),
        },
        repeats=3,
    )
    return {"read": source.nbytes / seconds["read"], "copy": 2 * source.nbytes / seconds["copy"]}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def machine(full: bool) -> Iterator[Row]:
    """The machine, as one core sees it."""
    yield {
        "processor": _processor(),
        "compiler": Path(compiler_command()[0]).name,
        "default": choose_isa().name,
        **{f"{kind}, GB/s": rate / 1e9 for kind, rate in bandwidths().items()},
        **{f"{isa} peak, GFlop/s": peak_flops(isa) / 1e9 for isa in isas_to_compare()},
    }
