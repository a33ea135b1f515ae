"""Lowering: an element's kernels and the stages of its walk as IR programs, one file a term."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..element import Element
from ..ir import count_operations
from ..spec import AXES, KernelSpec
from . import cut, one_sweep, runs
from .face import face
from .interior import add_batch_of_run, add_high_modes, interior
from .pacing import pace
from .recording import UNROLL_LIMIT, Composed, Kernel, Stage, record
from .sides import add_side

Body = Callable[..., None]

# Instructions between prefetches with eight lanes, by dimension: enough to keep memory busy.
_FETCH_SPACING = {2: 30, 3: 15}
# Stages follow each other batch by batch, and must share the instruction cache. So only those with
# this few operations are unrolled and inlined, and those that gain most by staying in registers.
_SMALL = 150
_UNROLLED: dict[Body, int] = {
    runs.across_to_modes: UNROLL_LIMIT,
    runs.across_to_nodes: UNROLL_LIMIT,
    add_batch_of_run: UNROLL_LIMIT,
    cut.weigh_packed_slice: 2 * UNROLL_LIMIT,
}

_U, _W = "const double *restrict u", "double *restrict w"
_ROW, _ROWS = "const int32_t *restrict row", "const int32_t *restrict rows"
_NODAL, _RESULT = "const vec *restrict nodal", "vec *restrict result"
_FIELDS, _SCALE = "vec *restrict value, vec *restrict laplace", "const vec *restrict scale"
_MOMENTS = "const double *restrict surface, const double *restrict volume"
_MODES = "double *restrict modes"
_FACE = "const vec *restrict factors, choice flipped, vec weight"


def lower_stages(spec: KernelSpec, element: Element, lanes: int) -> dict[str, Stage]:
    # With sixteen registers, an unrolled slice would only spill.
    limits = _UNROLLED | {cut.weigh_cut_slice: 2 * UNROLL_LIMIT if lanes == 8 else _SMALL}

    def stage(body: Body, *parameters: str, name: str = "", in_runs: bool = False) -> Stage:
        program = record(lambda p: body(p, spec, element, lanes), limits.get(body, _SMALL))
        inline = in_runs or count_operations(program.body).total() <= _SMALL
        fetches = pace(program.body, lanes, _FETCH_SPACING[spec.dim] * 8 / lanes)
        return Stage(name or body.__name__, ", ".join(parameters), program, inline, fetches)

    stages = [
        *(stage(*each, in_runs=True) for each in _run_stages(spec, lanes)),
        stage(cut.gather_cells, _ROWS, _U, "vec *restrict nodal"),
        stage(cut.to_slices, _SCALE, _NODAL, _FIELDS),
        weigh := stage(cut.weigh_cut_slice, _MOMENTS, _FIELDS),
        stage(cut.from_slices, _SCALE, _FIELDS),
        stage(add_high_modes, "const double *restrict scale, vec weight", _NODAL, _RESULT),
        *(
            stage(partial(add_side, axis=a), _ROWS, _FACE, _NODAL, _RESULT, _U, _W, name=name)
            for a, name in enumerate(f"add_side_{axis}" for axis in AXES[: spec.dim])
        ),
        stage(cut.scatter_cells, _ROWS, f"const {_RESULT}", _W),
    ]
    # Unpacking a moment where it is used takes an unrolled slice.
    if spec.dim == 3 and spec.degree > 1 and weigh.program.unrolled:
        stages.append(stage(cut.weigh_packed_slice, _MOMENTS, _FIELDS))
    return {each.name: each for each in stages}


def _run_stages(spec: KernelSpec, lanes: int) -> list[tuple[Any, ...]]:
    """Their bodies and parameters. Three sweeps pay only where a cell has many rows."""
    carry = "vec *restrict carry"
    at_once = _ROW, _SCALE, "int mode", carry, _U, _W
    if spec.dim == 2:
        return [(add_batch_of_run, *at_once)]
    if one_sweep.fits_registers(spec, lanes):
        ends = [(one_sweep.begin_run, _ROW, _U, carry), (one_sweep.end_run, carry)]
        return [(one_sweep.add_batch_of_run, *at_once), *ends]
    return [
        (runs.across_to_modes, _ROW, _U, _MODES),
        (runs.along_run, _ROW, "const double *restrict matrices", carry, "vec live", _MODES, _W),
        (runs.across_to_nodes, _ROW, f"const {_MODES}", "vec live", _W),
    ]


def lower_kernels(
    spec: KernelSpec, element: Element, lanes: int, stages: dict[str, Stage]
) -> list[Kernel | Composed]:
    def kernel(kind: str, name: str, rows: int, body: Body) -> Kernel:
        return Kernel(kind, name, rows, record(lambda p: body(p, spec, element, lanes)))

    name, rows = spec.name, spec.cell_rows
    whole_cells = kernel("interior", f"interior_{name}", rows, interior)
    in_slices = spec.points * stages["weigh_cut_slice"].flops
    cut_flops = stages["to_slices"].flops + in_slices + stages["from_slices"].flops
    return [
        whole_cells,
        Composed("run", f"interior_run_{name}", rows, whole_cells.flops),
        Composed("cut", f"cut_{name}", rows, cut_flops),
        Composed("modal", f"modal_{name}", rows, stages["add_high_modes"].flops),
        *(
            kernel(
                kind,
                f"{kind}_{name}_{AXES[a]}",
                spec.face_rows(a),
                partial(face, axis=a, whole=whole),
            )
            for kind, whole in (("face", True), ("partial_face", False))
            for a in range(spec.dim)
        ),
    ]
