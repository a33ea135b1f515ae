"""Lowering: an element's kernels as IR programs, one file a kernel."""

from collections.abc import Callable
from functools import partial

from ..element import Element
from ..spec import AXES, KernelSpec
from .cut import cut
from .face import face
from .interior import interior
from .recording import Kernel, record


def lower(spec: KernelSpec, element: Element, lanes: int) -> list[Kernel]:
    def kernel(kind: str, name: str, rows: int, body: Callable[..., None]) -> Kernel:
        return Kernel(kind, name, rows, record(lambda p: body(p, spec, element, lanes)))

    name, rows = spec.name, spec.cell_rows
    return [
        kernel("run", f"interior_run_{name}", rows, partial(interior, in_runs=True)),
        kernel("interior", f"interior_{name}", rows, interior),
        kernel("cut", f"cut_{name}", rows, cut),
        kernel("modal", f"modal_{name}", rows, partial(interior, legendre=True)),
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
