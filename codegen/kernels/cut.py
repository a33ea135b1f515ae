"""The kernel of cut cells."""

from dataclasses import replace
from functools import partial

from ..access import IndexedRows
from ..contraction import contract, transpose
from ..element import Element
from ..ir import Line, Program
from ..spec import AXES, KernelSpec
from .moments import from_points, to_points, weigh_slice


def cut(p: Program, spec: KernelSpec, element: Element, lanes: int) -> None:
    """Σ m u v + w (u Lv + v Lu) over the moment points, with L = Σ scale[i] ∂ᵢ².

    At degree 1 Lu vanishes, and with it the need for w.
    """
    n, q, last = spec.nodes, spec.points, spec.dim - 1
    rows, shape = IndexedRows(p, lanes), [n] * last + [q]
    fields = ["value", "laplace"][: 1 + (spec.degree > 1)]
    for field in fields:
        p.array(field, n**last * q)
    second, second_t = element.second_derivative, transpose(element.second_derivative)

    extend, reduce = partial(to_points, p, element), partial(from_points, p, element)

    def plus_scaled(axis: int, values: list[str], base: list[str]) -> list[str]:
        both = zip(values, base, strict=True)
        return [p.value("fma", f"scale[{axis}]", value, old) for value, old in both]

    def laplace(line: Line) -> Line:
        return replace(line, array="laplace")

    p.comment("x: gather, second derivative")
    for row in p.repeat(spec.cell_rows):
        line, values = Line("value", row * n, 1, n), rows.gather(row, n)
        p.write(line, values)
        if spec.degree > 1:
            p.write(
                laplace(line), [p.value("mul", "scale[0]", v) for v in contract(p, second, values)]
            )
    if spec.dim == 3 and spec.degree > 1:
        p.comment("y: second derivative")
        for line in p.lines("value", [n] * 3, 1, n):
            derivative = contract(p, second, p.read(line))
            p.write(laplace(line), plus_scaled(1, derivative, p.read(laplace(line))))
    p.comment(f"{AXES[last]}: second derivative, nodes to moment points")
    for line in p.lines("value", shape, last, n):
        values = p.read(line)
        gauss = Line("value", line.start + n * line.stride, line.stride, q - n)
        p.write(gauss, extend(values)[n:])
        if spec.degree > 1:
            total = plus_scaled(last, contract(p, second, values), p.read(laplace(line)))
            p.write(replace(laplace(line), length=q), extend(total))

    p.comment("the other axes, slice by slice: nodes to moment points, moments, and back")
    for i in p.repeat(q):
        weigh_slice(p, spec, element, lanes, fields, i * n**last, i * q**last)
    p.comment(f"{AXES[last]}: moment points to nodes, transposed second derivative")
    for line in p.lines("value", shape, last, q):
        values, line = reduce(p.read(line)), replace(line, length=n)
        if spec.degree > 1:
            tested = reduce(p.read(replace(laplace(line), length=q)))
            p.write(laplace(line), tested)
            values = plus_scaled(last, contract(p, second_t, tested), values)
        p.write(line, values)
    if spec.dim == 3 and spec.degree > 1:
        p.comment("y: transposed second derivative")
        for line in p.lines("value", [n] * 3, 1, n):
            derivative = contract(p, second_t, p.read(laplace(line)))
            p.write(line, plus_scaled(1, derivative, p.read(line)))
    p.comment("x: transposed second derivative, scatter")
    for row in p.repeat(spec.cell_rows):
        line = Line("value", row * n, 1, n)
        values = p.read(line)
        if spec.degree > 1:
            values = plus_scaled(0, contract(p, second_t, p.read(laplace(line))), values)
        rows.scatter(row, values)
