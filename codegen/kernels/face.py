"""The kernel of ghost faces, for any k rows across the face."""

from collections.abc import Sequence
from functools import partial

from ..access import IndexedRows
from ..contraction import butterfly, contract
from ..element import Element
from ..ir import Line, Position, Program
from ..spec import AXES, KernelSpec
from .moments import loader, weigh_slice


def face(
    p: Program, spec: KernelSpec, element: Element, lanes: int, axis: int, whole: bool
) -> None:
    """Jᵀ (weights ⊗ mass ⊗ mass) J, with J the jumps across a face normal to `axis`.

    On multigrid's coarse levels the penalty does not cover whole faces, and moments of the
    covered part take the place of the mass matrices.
    """
    k, n, rows = spec.degree, spec.nodes, IndexedRows(p, lanes)
    size = spec.cell_rows  # nodes on the face
    jumps, shape = p.array("jumps", k * size), [n] * (spec.dim - 1) + [k]
    take, spread = partial(_take_jumps, p, k), partial(_spread_jumps, p, k)
    across = partial(rows_across, spec, axis)

    def weighted(values: Sequence[str]) -> list[str]:
        return [p.value("mul", f"scale[{j}]", value) for j, value in enumerate(values)]

    p.comment(f"{AXES[axis]}: gather, jumps, weights")
    if axis == 0:
        for row in p.repeat(size):
            p.write(Line(jumps, row, size, k), weighted(take(rows.gather(row, spec.points))))
    else:
        for plane in p.repeat(size // n):
            for i, column in enumerate(rows.gather_many(across(plane), n, take)):
                p.write(Line(jumps, plane * n + i, size, k), weighted(column))
    for along, name in enumerate(AXES[: spec.dim].replace(AXES[axis], "") if whole else ""):
        p.comment(f"{name}: mass matrix")
        for line in p.lines(jumps, shape, along, n):
            p.write(line, contract(p, element.mass, p.read(line)))
    if not whole:
        p.comment("in the face: nodes to moment points, moments, and back")
        for order in p.repeat(k):
            weigh_slice(p, spec, element, loader(p, lanes), [jumps], order * size)
    p.comment(f"{AXES[axis]}: transposed jumps, scatter")
    if axis == 0:
        for row in p.repeat(size):
            rows.scatter(row, spread(p.read(Line(jumps, row, size, k))))
    else:
        for plane in p.repeat(size // n):
            columns = [p.read(Line(jumps, plane * n + i, size, k)) for i in range(n)]
            rows.scatter_many(across(plane), columns, spread)


def rows_across(spec: KernelSpec, axis: int, plane: Position) -> list[Position]:
    """The rows of a y or z face's two cells that lie in one plane across it."""
    if axis == 1:
        return [plane * spec.points + i for i in range(spec.points)]
    return [plane + i * spec.nodes for i in range(spec.points)]


def _take_jumps(p: Program, k: int, line: Sequence[str]) -> list[str]:
    folded, entries = butterfly(p, line), _folded_entries(k)
    return [_dot(p, [(c, folded[i]) for c, row, i in entries if row == j]) for j in range(k)]


def _spread_jumps(p: Program, k: int, jumps: Sequence[str]) -> list[str]:
    entries = _folded_entries(k)
    folded = [
        _dot(p, [(c, jumps[j]) for c, j, column in entries if column == i])
        for i in range(2 * k + 1 if k > 1 else 2)
    ]
    return butterfly(p, folded) if k > 1 else [*folded, folded[0]]


def _folded_entries(k: int) -> list[tuple[str, int, int]]:
    """Each entry of J with its row, and its column after a butterfly. Rows are even and odd in
    turn, so `jump` holds only their first k + 1 entries."""
    return [
        (f"jump[{j * (k + 1) + i}]", j, 2 * k - i if j % 2 else i)
        for j in range(k)
        for i in range(k + 1 - j % 2)
    ]


def _dot(p: Program, terms: list[tuple[str, str]]) -> str:
    total = p.value("mul", *terms[0])
    for coefficient, value in terms[1:]:
        total = p.value("fma", coefficient, value, total)
    return total
