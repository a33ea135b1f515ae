"""The numbers that turn kernels into a bilinear form."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, apply_along, tensor_product
from ..base.native import Kernels


@dataclass(frozen=True)
class Form:
    """κ ∇u·∇v + c u v, and the ghost penalty. Boundary terms live in the cut cells' moments."""

    kernels: Kernels
    spacing: Array
    kappa: float
    reaction: float
    ghost: Array  # [axis, j - 1]: the weight of derivative j's jump, over κ h^(2j-1) / j!²
    # On coarse levels, for each axis: ascending keys of faces, and the moments of the part of
    # each that the penalty covers. The finest level has none, and penalises whole faces.
    coverage: tuple[tuple[Array, Array], ...] = ()

    def interior(self, mass: Array, stiffness: Array) -> Array:
        """The interior cell's tensor, from any 1D form of the mass and the stiffness."""
        dim = len(self.spacing)
        total = self.reaction * tensor_product([mass] * dim)
        for axis, h in enumerate(self.spacing):
            factors = [stiffness if other == axis else mass for other in range(dim)]
            total += self.kappa / h**2 * tensor_product(factors)
        return self.spacing.prod() * total

    @property
    def cut_factors(self) -> Array:
        """From ∇u·∇v = ½ (Δ(uv) - u Δv - v Δu), on the unit cell."""
        return -0.5 * self.kappa / self.spacing**2

    def ghost_factors(self, axis: int) -> Array:
        return self.kappa * self.spacing.prod() / self.spacing[axis] ** 2 * self.ghost[axis]

    def ghost_matrix(self, axis: int) -> Array:
        """The 1D matrix across a face."""
        return self.kernels.jumps.T * self.ghost_factors(axis) @ self.kernels.jumps

    @property
    def whole_face_moments(self) -> Array:
        return tensor_product([self.kernels.line_moments] * (len(self.spacing) - 1))

    def face_moments(self, axis: int, faces: Array) -> Array:
        """[face, point] on the unit face."""
        if not self.coverage:
            return np.broadcast_to(self.whole_face_moments, (len(faces), self.kernels.face_moments))
        keys, moments = self.coverage[axis]
        return moments[np.searchsorted(keys, faces)]

    def folded(self, volume: Array) -> Array:
        """The weights on u v that volume moments give: ½ κ Δ(uv) + c u v."""
        second, total = self.kernels.moment_second_derivative.T, self.reaction * volume
        for axis, factor in enumerate(self.cut_factors):
            total -= factor * apply_along(volume, second, len(second) ** axis)
        return total

    def whole_cell_moments(self) -> Array:
        """The surface and the volume moments that make an interior cell, as a row of each."""
        volume = (
            self.spacing.prod()
            * tensor_product([self.kernels.line_moments] * len(self.spacing))[None]
        )
        return np.stack([self.folded(volume), volume], axis=1)
