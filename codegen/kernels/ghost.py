"""The kernel of ghost faces."""

from collections.abc import Sequence
from functools import partial

from ..access import IndexedRows
from ..contraction import contract, transpose
from ..element import Element
from ..ir import Line, Position, Program
from ..spec import AXES, KernelSpec
from .moments import weigh_slice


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
            weigh_slice(p, spec, element, lanes, [jumps], order * face, 0)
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
