"""The stages for runs of whole cells in 3D at degree 1, where a lane is both a node and a cell.

Nodes go to modes along y and z once, and not for each of their two cells along x. From batch to
batch, `carry` hands on four modes of w and then four of u.
"""

from ..contraction import Table, contract, transpose
from ..element import Element
from ..ir import Line, Program
from ..spec import KernelSpec

_OF_W, _OF_U = Line("carry", 0, 1, 4), Line("carry", 4, 1, 4)


def begin_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    first_nodes = [p.value("broadcast", f"u[row[{row}]]") for row in range(4)]
    p.write(_OF_U, _across(p, element.to_modes, first_nodes))


def add_batch_of_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    nodes = [p.value("load_once", f"u + row[{row}] + 1") for row in range(4)]
    rights, results = _across(p, element.to_modes, nodes), []
    for mode, (right, of_u, of_w) in enumerate(zip(rights, _OF_U, _OF_W, strict=True)):
        # The modes along x are the sum and the difference of a cell's two nodes.
        own, other = (p.value(kind, *Line("scale", 2 * mode, 1, 2)) for kind in ("add", "sub"))
        left = p.value("shift_in", of_u, right)
        handed_on = p.value("fma", own, right, p.value("mul", other, left))
        total = p.value("fma", other, right, p.value("shift_in", of_w, handed_on))
        results.append(p.value("fma", own, left, total))
        p.effect("assign", of_u, right)
        p.effect("assign", of_w, handed_on)
    for row, value in enumerate(_across(p, transpose(element.to_modes), results)):
        p.effect("put_vector", "mode" if row == 3 else "ADD", f"w + row[{row}]", value)


def end_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    p.write(_OF_W, _across(p, transpose(element.to_modes), p.read(_OF_W)))


def _across(p: Program, matrix: Table, values: list[str]) -> list[str]:
    lower, upper = contract(p, matrix, values[:2]), contract(p, matrix, values[2:])
    first, second = (contract(p, matrix, pair) for pair in zip(lower, upper, strict=True))
    return [first[0], second[0], first[1], second[1]]
