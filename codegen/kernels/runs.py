"""The stages for runs of whole cells along x, in 3D.

Sweeps across a run need no shuffle: a lane is a node, and shared nodes are done once. Only the
sweep along it has a cell a lane.
"""

from itertools import chain

from ..access import RunRows
from ..contraction import contract, transpose
from ..element import Element
from ..ir import Line, Position, Program
from ..spec import KernelSpec


def across_to_modes(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    n, column = spec.nodes, p.array("column", spec.cell_rows)
    for plane in p.repeat(n):
        values = [_load(p, f"u + row[{plane * n + i}]") for i in range(n)]
        p.write(Line(column, plane * n, 1, n), contract(p, element.to_modes, values))
    for i in p.repeat(n):
        line = Line(column, i, n, n)
        for j, mode in enumerate(contract(p, element.to_modes, p.read(line))):
            p.effect("put_vector", "STORE", _modes(i + j * line.stride), mode)


def along_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    n, rows = spec.nodes, _ModeRows(p, lanes, spec.degree)
    for row in p.repeat(spec.cell_rows):
        modes = contract(p, element.to_modes, rows.gather(row, n))
        scales = (p.value("broadcast", factor) for factor in Line("factors", row * n, 1, n))
        scaled = [p.value("mul", *pair) for pair in zip(scales, modes, strict=True)]
        rows.scatter(row, contract(p, transpose(element.to_modes), scaled), fresh=True)


def across_to_nodes(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    n, column, back = spec.nodes, p.array("column", spec.cell_rows), transpose(element.to_modes)
    for i in p.repeat(n):
        line = Line(column, i, n, n)
        modes = [_load(p, _modes(i + j * line.stride)) for j in range(n)]
        p.write(line, contract(p, back, modes))
    for plane in chain([0], (layer + 1 for layer in p.repeat(n - 1))):
        for i, value in enumerate(contract(p, back, p.read(Line(column, plane * n, 1, n)))):
            place = f"w + row[{plane * n + i}]"
            if plane and i:  # no earlier run has touched it
                p.effect("put_vector", "STORE", place, value)
            else:
                p.effect("add_live", place, "live", value)


def _load(p: Program, address: str) -> str:
    return p.value("held", p.value("load", address))


def _modes(row: Position) -> str:
    return f"modes + ({row}) * PITCH"


class _ModeRows(RunRows):
    """A run's rows of modes, changed in place. Lanes past its end add nothing to its last node."""

    def _shared_node(self, own: str, handed_on: str) -> str:
        return self.program.value("fma", "live", own, handed_on)

    def _address(self, vector: str, row: Position, offset: int) -> str:
        return f"{_modes(row)} + {offset}"
