"""The compiled libraries. cffi checks each array's C type; shapes are the callers' care."""

from functools import cache
from typing import Any

import numpy as np

from codegen.cache import load
from codegen.isa import Isa
from codegen.library import KernelLibrary, SupportLibrary
from codegen.spec import KernelSpec

from .arrays import Array, gauss_rule, lagrange_values, tensor_product

_C_TYPES = {
    "f8": "double[]",
    "f4": "float[]",
    "i8": "int64_t[]",
    "i4": "int32_t[]",
    "i1": "int8_t[]",
    "u1": "uint8_t[]",
}


class Library:
    """Calls C functions with NumPy arrays in place of pointers."""

    def __init__(self, module: Any, suffix: str = "") -> None:
        self.ffi, self.lib, self.suffix = module.ffi, module.lib, suffix

    def symbol(self, name: str) -> Any:
        return getattr(self.lib, name + self.suffix)

    def pointer(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self.ffi.from_buffer(_C_TYPES[value.dtype.str[1:]], value)
        return self.ffi.NULL if value is None else value

    def call(self, name: str, *arguments: Any) -> Any:
        return self.symbol(name)(*map(self.pointer, arguments))


class Struct:
    """A C struct, which keeps alive the arrays that it points to."""

    def __init__(self, library: Library, kind: str, **fields: Any) -> None:
        self.fields = fields
        values = {
            name: list(map(library.pointer, v)) if isinstance(v, list) else library.pointer(v)
            for name, v in fields.items()
        }
        self.pointer = library.ffi.new(f"{kind} *", values)


@cache
def support() -> Library:
    return Library(load(SupportLibrary()))


class Kernels(Library):
    """One element's kernels, and its 1D tables on [0, 1]."""

    def __init__(self, spec: KernelSpec, isa: Isa) -> None:
        super().__init__(load(KernelLibrary(spec, isa)), f"_{spec.name}_{isa.name}")
        self.spec, self.isa = spec, isa
        self.dim, self.degree = spec.dim, spec.degree
        self.cell_nodes, self.moments = spec.nodes**spec.dim, spec.points**spec.dim
        self.face_moments = spec.points ** (spec.dim - 1)
        self.nodes = self._table("nodes")
        self.moment_points = self._table("moment_points")
        self.mode_mass = self._table("mode_mass")
        self.mode_stiffness = self._table("mode_stiffness")
        self.mass = self._table("mass", spec.nodes)
        self.stiffness = self._table("stiffness", spec.nodes)
        self.jumps = self._table("jumps", spec.points)
        self.energy_jumps = self._table("energy_jumps", spec.points)
        self.to_legendre = self._table("to_legendre", spec.nodes)
        self.second_derivative = self._table("second_derivative", spec.nodes)
        self.moment_second_derivative = self._table("moment_second_derivative", spec.points)
        self.to_points = np.vstack([np.eye(spec.nodes), self._table("to_gauss", spec.nodes)])
        points, weights = gauss_rule(spec.nodes)
        self.line_moments = weights @ lagrange_values(self.moment_points, points)
        self.cell_moments = tensor_product([self.line_moments] * self.dim)  # of the unit cell

    def call_named(self, name: str, *arguments: Any) -> None:
        """A kernel whose name has the element in it already."""
        getattr(self.lib, f"{name}_{self.isa.name}")(*map(self.pointer, arguments))

    def _table(self, name: str, columns: int | None = None) -> Array:
        values = np.array(list(self.symbol(name)))
        return values.reshape(-1, columns) if columns else values

    def integrate(
        self,
        basis: str,
        offsets: Array,
        points: Array,
        weights: Array,
        gradient_weights: Array | None = None,
    ) -> Array:
        """For each cell, Σ weights φ + gradient_weights·∇φ for the nodal or the moment basis φ."""
        sums = np.zeros((len(offsets) - 1, self.cell_nodes if basis == "nodal" else self.moments))
        self.call(f"integrate_{basis}", len(sums), offsets, points, weights, gradient_weights, sums)
        return sums

    def evaluate(
        self, offsets: Array, points: Array, nodal: Array, gradients: Array | None = None
    ) -> Array:
        """Values at each cell's points; fills `gradients` with those on the unit cell."""
        values = np.empty(len(points))
        self.call("evaluate", len(nodal), offsets, points, nodal, values, gradients)
        return values
