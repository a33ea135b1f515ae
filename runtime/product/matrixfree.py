"""A form on a mesh, applied by the kernels. Both users' operators and coarse levels are these."""

import numpy as np

from ..base.arrays import Array
from ..base.native import support
from ..space.unknowns import Unknowns
from .form import Form
from .schedule import Schedule


class MatrixFree:
    """Its cut cells add nothing until `write_moments` has been called for them.

    Work that touches only owned nodes runs on the user's vectors. The rest, one layer of cells,
    runs on small copies that the halo fills and empties meanwhile.
    """

    def __init__(self, unknowns: Unknowns, form: Form) -> None:
        mesh = unknowns.mesh
        self.unknowns, self.form, self.mesh, self.team = unknowns, form, mesh, mesh.team
        self.size = unknowns.owned.size
        inner = mesh.inner_cells()
        steps = zip(mesh.faces, mesh.lattice.strides.tolist(), strict=True)
        inner_faces = [faces & inner & inner.shifted(-stride) for faces, stride in steps]
        faces = [every - some for every, some in zip(mesh.faces, inner_faces, strict=True)]
        nodes = unknowns.nodes_of((mesh.active - inner) | mesh.cells_at(faces))
        self._halo = unknowns.halo(nodes)
        with self.team.together():
            self._inner = Schedule(
                unknowns, form, unknowns.owned, mesh.interior & inner, mesh.cut & inner, inner_faces
            )
            self._border = Schedule(
                unknowns, form, nodes, mesh.interior - inner, mesh.cut - inner, faces
            )
            self._copies = np.zeros((2, nodes.size))

    def write_moments(self, cells: Array, moments: Array) -> None:
        self._inner.write_moments(cells, moments)
        self._border.write_moments(cells, moments)

    def read_moments(self, cells: Array) -> Array:
        """[cell, surface or volume, point] for cut cells of this rank."""
        moments = np.empty((len(cells), 2, self.form.kernels.moments))
        self._inner.read_moments(cells, moments)
        self._border.read_moments(cells, moments)
        return moments

    @property
    def nbytes(self) -> int:
        parts = self._inner, self._border, self._halo, self._copies, self.mesh, self.unknowns.owned
        return sum(part.nbytes for part in parts)

    def apply(self, w: Array, u: Array, seconds: Array | None = None) -> None:
        """w = A u, for separate contiguous float64 vectors of the owned unknowns."""
        self.team.require_open()
        inner, border, halo = self._inner, self._border, self._halo
        if halo.is_silent:
            inner.run(w, u, 0, inner.step_count, seconds)
            return
        first, second, third = (inner.step_count * i // 4 for i in (1, 2, 3))
        border_u, border_w = self._copies
        with halo.importing(u, border_u):
            inner.run(w, u, 0, first, seconds)
            halo.progress()
            inner.run(w, u, first, second, seconds)
        border.run(border_w, border_u, 0, border.step_count, seconds)
        with halo.accumulating(border_w, w):
            inner.run(w, u, second, third, seconds)
            halo.progress()
            inner.run(w, u, third, inner.step_count, seconds)

    def residual(self, r: Array, b: Array, x: Array) -> None:
        """r = b - A x."""
        self.apply(r, x)
        combine(1.0, b, -1.0, r)

    def dot(self, u: Array, v: Array) -> float:
        return float(self.team.sum(support().call("dot", self.size, u, v)))


def combine(a: float, x: Array, b: float, y: Array) -> None:
    """y = a x + b y, in one pass and with no temporary."""
    support().call("combine", len(y), a, x, b, y)
