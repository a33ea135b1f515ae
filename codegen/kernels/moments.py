"""From the nodes to the moment points and back, which cut cells and partial faces share."""

from collections.abc import Sequence

from ..contraction import add, contract, transpose
from ..element import Element
from ..ir import Line, Position, Program
from ..spec import KernelSpec


def to_points(p: Program, element: Element, values: list[str]) -> list[str]:
    """From the nodes to the moment points, which begin with the nodes."""
    return values + contract(p, element.to_gauss, values)


def from_points(p: Program, element: Element, values: list[str]) -> list[str]:
    n = len(element.nodes)
    return add(p, values[:n], contract(p, transpose(element.to_gauss), values[n:]))


def weigh_slice(
    p: Program,
    spec: KernelSpec,
    element: Element,
    lanes: int,
    fields: Sequence[str],
    start: Position,
    first_point: Position,
) -> None:
    """Test a slice of the fields, one dimension lower than the cell, against its moments."""
    n, q = spec.nodes, spec.points

    def weigh_row(lines: list[Line], first: Position) -> None:
        results = _weigh(p, [to_points(p, element, p.read(line)) for line in lines], first, lanes)
        for line, result in zip(lines, results, strict=True):
            p.write(line, from_points(p, element, result))

    if spec.dim == 2:
        weigh_row([Line(field, start, 1, n) for field in fields], first_point)
        return
    planes = {field: p.array(f"{field}_plane", n * q) for field in fields}
    for field, plane in planes.items():
        for i in p.repeat(n):
            p.write(
                Line(plane, i, n, q), to_points(p, element, p.read(Line(field, start + i, n, n)))
            )
    for row in p.repeat(q):
        weigh_row([Line(plane, row * n, 1, n) for plane in planes.values()], first_point + row * q)
    for field, plane in planes.items():
        for i in p.repeat(n):
            p.write(
                Line(field, start + i, n, n), from_points(p, element, p.read(Line(plane, i, n, q)))
            )


def _weigh(p: Program, fields: list[list[str]], first: Position, lanes: int) -> list[list[str]]:
    """The point-wise part of the cut kernel: what multiplies v, and what multiplies Lv."""
    results: list[list[str]] = [[] for _ in fields]
    for i, (value, *laplace) in enumerate(zip(*fields, strict=True)):
        at = (first + i) * lanes
        if i * lanes % 8 == 0:  # once a cache line
            for table in ("surface", "volume")[: len(fields)]:
                p.effect("prefetch_moments", f"{table} + {at}")
        total = p.value("mul", p.value("load", f"surface + {at}"), value)
        if laplace:
            weight = p.value("load", f"volume + {at}")
            total = p.value("fma", weight, laplace[0], total)
            results[1].append(p.value("mul", weight, value))
        results[0].append(total)
    return results
