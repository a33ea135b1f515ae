"""Lowering: the interior, cut-cell and ghost-penalty kernels as IR programs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from .access import IndexedRows, RunRows
from .contraction import add, contract, transpose
from .element import Element
from .ir import Line, Position, Program, count_operations, drop_unused
from .spec import AXES, KernelSpec

# Beyond this many operations a kernel loops over its lines, to stay in the instruction cache.
UNROLL_LIMIT = 700


@dataclass(frozen=True)
class Kernel:
    kind: str  # names the template
    name: str
    rows: int
    program: Program


def record(body: Callable[[Program], None]) -> Program:
    """Wholly unrolled if it is small enough."""
    program = Program(unrolled=False)
    body(program)
    if count_operations(program.body).total() <= UNROLL_LIMIT:
        program = Program(unrolled=True)
        body(program)
    drop_unused(program.body)
    return program


def lower(spec: KernelSpec, element: Element, lanes: int) -> list[Kernel]:
    def kernel(kind: str, name: str, rows: int, body: Callable[..., None]) -> Kernel:
        return Kernel(kind, name, rows, record(lambda p: body(p, spec, element, lanes)))

    name, rows = spec.name, spec.cell_rows
    return [
        kernel("run", f"interior_run_{name}", rows, partial(interior, in_runs=True)),
        kernel("interior", f"interior_{name}", rows, partial(interior, in_runs=False)),
        kernel("cut", f"cut_{name}", rows, cut),
        *(
            kernel(
                kind,
                f"{kind}_{name}_{AXES[a]}",
                spec.face_rows(a),
                partial(ghost, axis=a, whole=whole),
            )
            for kind, whole in (("ghost", True), ("partial_ghost", False))
            for a in range(spec.dim)
        ),
    ]


def interior(p: Program, spec: KernelSpec, element: Element, lanes: int, in_runs: bool) -> None:
    """Go to the modes that make both mass and stiffness diagonal, scale, and come back."""
    n, last = spec.nodes, spec.dim - 1
    rows = RunRows(p, lanes, spec.degree) if in_runs else IndexedRows(p, lanes)
    forth, back = element.to_modes, transpose(element.to_modes)
    cell, shape = p.array("cell", n**spec.dim), [n] * spec.dim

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


def ghost(
    p: Program, spec: KernelSpec, element: Element, lanes: int, axis: int, whole: bool
) -> None:
    """Jᵀ (weights ⊗ mass ⊗ mass) J, with J the jumps across a face normal to `axis`.

    On multigrid's coarse levels the penalty does not cover whole faces, and moments of the
    covered part take the place of the mass matrices.
    """
    k, n, rows = spec.degree, spec.nodes, IndexedRows(p, lanes)
    face = spec.cell_rows  # nodes on the face
    jumps, shape = p.array("jumps", k * face), [n] * (spec.dim - 1) + [k]
    take_jumps = partial(contract, p, element.jumps)
    spread_jumps = partial(contract, p, transpose(element.jumps))
    across = partial(rows_across, spec, axis)

    def weighted(values: Sequence[str]) -> list[str]:
        return [p.value("mul", f"scale[{j}]", value) for j, value in enumerate(values)]

    p.comment(f"{AXES[axis]}: gather, jumps of derivatives 1 to {k}, weights")
    if axis == 0:
        for row in p.repeat(face):
            p.write(Line(jumps, row, face, k), weighted(take_jumps(rows.gather(row, spec.points))))
    else:
        for plane in p.repeat(face // n):
            for i, column in enumerate(rows.gather_many(across(plane), n, take_jumps)):
                p.write(Line(jumps, plane * n + i, face, k), weighted(column))
    for along, name in enumerate(AXES[: spec.dim].replace(AXES[axis], "") if whole else ""):
        p.comment(f"{name}: mass matrix")
        for line in p.lines(jumps, shape, along, n):
            p.write(line, contract(p, element.mass, p.read(line)))
    if not whole:
        p.comment("in the face: nodes to moment points, moments, and back")
        for order in p.repeat(k):
            _weigh_slice(p, spec, element, lanes, [jumps], order * face, 0)
    p.comment(f"{AXES[axis]}: transposed jumps, scatter")
    if axis == 0:
        for row in p.repeat(face):
            rows.scatter(row, spread_jumps(p.read(Line(jumps, row, face, k))))
    else:
        for plane in p.repeat(face // n):
            columns = [p.read(Line(jumps, plane * n + i, face, k)) for i in range(n)]
            rows.scatter_many(across(plane), columns, spread_jumps)


def rows_across(spec: KernelSpec, axis: int, plane: Position) -> list[Position]:
    """The rows of a y or z face's two cells that lie in one plane across it."""
    if axis == 1:
        return [plane * spec.points + i for i in range(spec.points)]
    return [plane + i * spec.nodes for i in range(spec.points)]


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

    extend, reduce = partial(_extend, p, element), partial(_reduce, p, element)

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
        _weigh_slice(p, spec, element, lanes, fields, i * n**last, i * q**last)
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


def _extend(p: Program, element: Element, values: list[str]) -> list[str]:
    """From the nodes to the moment points, which begin with the nodes."""
    return values + contract(p, element.to_gauss, values)


def _reduce(p: Program, element: Element, values: list[str]) -> list[str]:
    n = len(element.nodes)
    return add(p, values[:n], contract(p, transpose(element.to_gauss), values[n:]))


def _weigh_slice(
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
        results = _weigh(p, [_extend(p, element, p.read(line)) for line in lines], first, lanes)
        for line, result in zip(lines, results, strict=True):
            p.write(line, _reduce(p, element, result))

    if spec.dim == 2:
        weigh_row([Line(field, start, 1, n) for field in fields], first_point)
        return
    planes = {field: p.array(f"{field}_plane", n * q) for field in fields}
    for field, plane in planes.items():
        for i in p.repeat(n):
            p.write(Line(plane, i, n, q), _extend(p, element, p.read(Line(field, start + i, n, n))))
    for row in p.repeat(q):
        weigh_row([Line(plane, row * n, 1, n) for plane in planes.values()], first_point + row * q)
    for field, plane in planes.items():
        for i in p.repeat(n):
            p.write(Line(field, start + i, n, n), _reduce(p, element, p.read(Line(plane, i, n, q))))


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
