"""The stages for runs of whole cells in 3D where a batch fits the registers: one sweep does all.

Nodes go to modes along y and z once, and not for each of their two cells along x. From batch to
batch, `carry` hands on the last node's modes of w, and then those of u.
"""

from ..contraction import Table, contract, transpose
from ..element import Element
from ..ir import Line, Program
from ..permutes import deinterleave, interleave
from ..spec import KernelSpec


def fits_registers(spec: KernelSpec, lanes: int) -> bool:
    return spec.degree == 1 or (spec.degree, lanes) == (2, 8)


def begin_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    rows = spec.cell_rows
    first_nodes = [p.value("broadcast", f"u[row[{row}]]") for row in range(rows)]
    p.write(Line("carry", rows, 1, rows), _across(p, element.to_modes, first_nodes))


def add_batch_of_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    n, rows, starts = spec.nodes, range(spec.cell_rows), range(0, spec.degree * lanes, lanes)
    loaded = ([p.value("load_once", f"u + row[{row}] + {at + 1}") for row in rows] for at in starts)
    modes, results = [_across(p, element.to_modes, nodes) for nodes in loaded], []
    for row, vectors in enumerate(zip(*modes, strict=True)):
        of_w, of_u = f"carry[{row}]", f"carry[{len(rows) + row}]"
        nodes = deinterleave(p, vectors) if n > 2 else vectors
        line = [p.value("shift_in", of_u, nodes[-1]), *nodes]
        *line, handed_on = _along(p, element, Line("scale", row * n, 1, n), line, of_w)
        results.append(interleave(p, line) if n > 2 else line)
        p.effect("assign", of_u, nodes[-1])
        p.effect("assign", of_w, handed_on)
    for at, vectors in zip(starts, zip(*results, strict=True), strict=True):
        for row, value in enumerate(_across(p, transpose(element.to_modes), list(vectors))):
            is_fresh = row >= n and row % n
            p.effect("put_vector", "mode" if is_fresh else "ADD", f"w + row[{row}] + {at}", value)


def _along(p: Program, element: Element, scales: Line, line: list[str], before: str) -> list[str]:
    """The cells' 1D matrix. Their first nodes also get what the cells before them hand on."""
    if len(line) == 2:  # the modes are the sum and the difference of the nodes
        (left, right), (own, other) = line, (p.value(kind, *scales) for kind in ("add", "sub"))
        last = p.value("fma", own, right, p.value("mul", other, left))
        first = p.value("fma", other, right, p.value("shift_in", before, last))
        return [p.value("fma", own, left, first), last]
    both = zip(scales, contract(p, element.to_modes, line), strict=True)
    first, *rest = contract(
        p, transpose(element.to_modes), [p.value("mul", *pair) for pair in both]
    )
    return [p.value("add", first, p.value("shift_in", before, rest[-1])), *rest]


def end_run(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    of_w = Line("carry", 0, 1, spec.cell_rows)
    p.write(of_w, _across(p, transpose(element.to_modes), p.read(of_w)))


def _across(p: Program, matrix: Table, values: list[str]) -> list[str]:
    n = len(matrix)
    planes = [contract(p, matrix, values[start : start + n]) for start in range(0, n * n, n)]
    columns = [contract(p, matrix, column) for column in zip(*planes, strict=True)]
    return [value for plane in zip(*columns, strict=True) for value in plane]
