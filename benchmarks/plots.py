"""The experiments' plots."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .cases import Row


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows])


def _split(rows: list[Row], name: str) -> dict[Any, list[Row]]:
    return {row[name]: [other for other in rows if other[name] == row[name]] for row in rows}


def _kernels(figure: Figure, rows: list[Row]) -> None:
    styles = {"interior": "C0o-", "cut": "C1o-", "point-wise": "C1x--", "ghost": "C2o-"}
    for axes, (case, some) in zip(figure.subplots(1, 2), _split(rows, "case").items(), strict=True):
        for name, style in {**styles, "summed G": "C2x--"}.items():
            axes.semilogy(_column(some, "k"), _column(some, f"{name}, ns"), style, label=name)
        axes.set(title=case, xlabel="degree", ylabel="ns a cell or face")
    axes.legend()


def _throughput(figure: Figure, rows: list[Row], panel: str, x: str, xscale: str) -> None:
    for axes, (title, some) in zip(figure.subplots(1, 2), _split(rows, panel).items(), strict=True):
        for degree, line in _split(some, "k").items():
            axes.plot(_column(line, x), _column(line, "MDoF/s"), "o-", label=f"k = {degree}")
        axes.set(title=title, xlabel=x, xscale=xscale, ylabel="MDoF/s", ylim=0)
        axes.legend()


def _breakdown(figure: Figure, rows: list[Row]) -> None:
    axes, left = figure.subplots(), np.zeros(len(rows))
    labels = [f"{row['case']}, k = {row['k']}, {row['ranks']} rank(s)" for row in rows]
    for name in ("interior", "cut", "ghost_penalty", "communication"):
        share = _column(rows, f"{name}, %") / _column(rows, "speed-up")
        axes.barh(labels, share, left=left, label=name.replace("_", " "))
        left += share
    axes.set(xlabel="% of the time on one rank")
    axes.invert_yaxis()
    figure.legend(loc="outside right upper")


def _degrees(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    for degree, line in _split(rows, "k").items():
        axes.loglog(
            _column(line, "seconds"), _column(line, "L² error"), "o-", label=f"k = {degree}"
        )
    axes.set(xlabel="seconds, from the constructor to the answer", ylabel="L² error")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")


_PLOTS: dict[str, Callable[[Figure, list[Row]], None]] = {
    "kernels": _kernels,
    "size": partial(_throughput, panel="case", x="unknowns", xscale="log"),
    "fraction": partial(_throughput, panel="series", x="cut, %", xscale="linear"),
    "degrees": _degrees,
    "breakdown": _breakdown,
}


def plot(name: str, rows: list[Row], folder: Path) -> None:
    if name in _PLOTS:
        figure = Figure((9, 3.4), layout="constrained")
        _PLOTS[name](figure, rows)
        figure.savefig(folder / f"{name}.png", dpi=100)
