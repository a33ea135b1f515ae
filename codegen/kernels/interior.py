"""The kernel of whole cells."""

from dataclasses import replace

from ..access import IndexedRows, RunRows
from ..contraction import contract, transpose
from ..element import Element
from ..ir import Line, Program
from ..spec import AXES, KernelSpec


def interior(
    p: Program,
    spec: KernelSpec,
    element: Element,
    lanes: int,
    in_runs: bool = False,
    legendre: bool = False,
) -> None:
    """Go to the modes that make both mass and stiffness diagonal, scale, and come back.

    With Legendre's modes in their place, and a weight a cell, this stabilises cut cells.
    """
    n, last = spec.nodes, spec.dim - 1
    rows = RunRows(p, lanes, spec.degree) if in_runs else IndexedRows(p, lanes)
    forth = element.to_legendre if legendre else element.to_modes
    back, cell, shape = transpose(forth), p.array("cell", n**spec.dim), [n] * spec.dim

    p.comment("x: gather, nodes to modes")
    for row in p.repeat(spec.cell_rows):
        p.write(Line(cell, row * n, 1, n), contract(p, forth, rows.gather(row, n)))
    if spec.dim == 3:
        p.comment("y: nodes to modes")
        for line in p.lines(cell, shape, 1, n):
            p.write(line, contract(p, forth, p.read(line)))
    p.comment(f"{AXES[last]}: nodes to modes, scale, modes to nodes")
    for line in p.lines(cell, shape, last, n):
        modes = contract(p, forth, p.read(line))
        scales = replace(line, array="scale")
        scaled = [p.value("mul", s, mode) for s, mode in zip(scales, modes, strict=True)]
        if legendre:
            scaled = [p.value("mul", "weight", mode) for mode in scaled]
        p.write(line, contract(p, back, scaled))
    if spec.dim == 3:
        p.comment("y: modes to nodes")
        for line in p.lines(cell, shape, 1, n):
            p.write(line, contract(p, back, p.read(line)))
    p.comment("x: modes to nodes, scatter")
    if isinstance(rows, RunRows):
        for row, fresh in rows.each(spec.dim):
            rows.prefetch("u", row)
            rows.prefetch("w", row)
            rows.scatter(row, contract(p, back, p.read(Line(cell, row * n, 1, n))), fresh)
    else:
        for row in p.repeat(spec.cell_rows):
            rows.scatter(row, contract(p, back, p.read(Line(cell, row * n, 1, n))))
