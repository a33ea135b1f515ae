"""Runs the experiments, and writes results.json, the same as tables in results.md, and plots."""

import argparse
import inspect
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from codegen.cache import publish

from .cases import Row
from .construction import domains, setup
from .kernels import kernels
from .machine import machine
from .parallel import breakdown, memory, partitions
from .plots import plot
from .solver import iterations, solution
from .throughput import assembled, fraction, size, speed

_IN_ORDER: list[Callable[[bool], Iterator[Row]]] = [
    *(machine, speed, kernels, size, fraction, assembled, setup, domains),
    *(breakdown, memory, partitions, iterations, solution),
]
EXPERIMENTS = {experiment.__name__: experiment for experiment in _IN_ORDER}


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def _table(name: str, rows: list[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_text(row.get(column, "")) for column in columns] for row in rows]
    table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"## {name}\n\n{inspect.getdoc(EXPERIMENTS[name])}\n\n{table}\n"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)} (default: all)")
    parser.add_argument("--full", action="store_true", help="the sizes of docs/performance.md")
    parser.add_argument("--out", type=Path, default=Path("output/bench"), help="a directory")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in EXPERIMENTS]:
        parser.error(f"no experiment {unknown[0]!r}: choose from {', '.join(EXPERIMENTS)}")
    try:
        options.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the directory {options.out}: {error.strerror}")
    results: dict[str, list[Row]] = {}
    for name in options.names or EXPERIMENTS:
        print(f"\n{name}: {inspect.getdoc(EXPERIMENTS[name])}", flush=True)
        rows = results[name] = []
        for row in EXPERIMENTS[name](options.full):
            rows.append(row)
            print(" ", "; ".join(f"{key} {_text(value)}" for key, value in row.items()), flush=True)
        tables = "\n".join(_table(*result) for result in results.items())
        data = json.dumps({"full": options.full, **results}, indent=1, ensure_ascii=False)
        publish(options.out, {"results.json": data + "\n", "results.md": tables})
        plot(name, rows, options.out)
    print(f"\nResults are in {options.out}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
