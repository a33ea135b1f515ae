"""The loads, fluxes and boundary terms of -∇·(κ ∇u) + c u = f, under any stabilisation."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..cutting.rules import SurfaceRule
from .boundary import BoundaryData
from .domain_operator import DomainOperator


class ScalarOperator(DomainOperator):
    _nitsche: Array  # γ_D over h, for each of this rank's cut cells
    _load_points: int | None = None  # a direction, in interior cells

    def _kappa_on(self, rule: SurfaceRule) -> Array | float:
        raise NotImplementedError

    def _use_stored_moments(self) -> None:
        """The product's volume moments are the plain ones if κ is constant."""
        operator, size = self._operator, self._kernels.moments
        self._stored = lambda cells: operator.read(operator.form.cut, cells)[:, size:]

    def _boundary_moments(self, rule: SurfaceRule, on_products: Array, on_fluxes: Array) -> Array:
        """Of on_products u v - on_fluxes ∂ₙ(u v)."""
        slopes = rule.conormals(-on_fluxes) if on_fluxes.any() else None
        if slopes is None and not on_products.any():
            return np.zeros((len(rule.cells), self._kernels.moments))
        weights = on_products * rule.weights
        return self._kernels.integrate("moment", rule.offsets, rule.points, weights, slopes)

    def rhs(self, f: Any = 0.0, g: Any = 0.0) -> Array:
        """The load of the source f and the boundary data g.

        A plain g is the value on all Dirichlet parts. A dictionary gives each named part its
        data, whatever its condition; parts that it leaves out get 0.
        """
        with self.team.together():
            sources = self._functions(f, "f")
            data = BoundaryData(self._boundary, g, self._functions)

        def on_boundary(rule: SurfaceRule, rows: Array) -> tuple[Array, Array | None]:
            (given,), dirichlet = data(rule), self._boundary.is_dirichlet(rule)
            if not dirichlet.any():
                return (given * rule.weights)[None], None
            fixed = given * dirichlet * self._kappa_on(rule)
            weights = np.where(dirichlet, fixed * rule.spread(self._nitsche[rows]), given)
            return (weights * rule.weights)[None], rule.conormals(-fixed)[None]

        return self._integrator(points=self._load_points).load(
            sources, None if data.is_zero else on_boundary, data.accurate
        )

    def flux(self, u: Any, part: str | None = None, g: Any = None) -> float:
        """∫ kappa ∂ₙu over a part of the boundary, or all of it; n points out.

        Given the g of `rhs`, this is the flux that the discrete solution conserves, which is
        more accurate than the one from its gradient.
        """
        boundary = self._boundary
        with self.team.together():
            u = self._vector(u, "u")
            boundary.require_known(part, "part")
            data = None if g is None else BoundaryData(boundary, g, self._functions)

        def integrand(rule: SurfaceRule, rows: Array, values: Array, gradients: Array) -> float:
            kappa = self._kappa_on(rule)
            fluxes = np.einsum("qa,qa->q", gradients[0], rule.conormals(kappa))
            if data is not None:
                (given,), dirichlet = data(rule), boundary.is_dirichlet(rule)
                penalties = kappa * rule.spread(self._nitsche[rows]) * (given - values[0])
                others = rule.weights * (given - boundary.alphas(rule) * values[0])
                fluxes = np.where(dirichlet, fluxes + rule.weights * penalties, others)
            return float(fluxes[boundary.on_part(rule, part)].sum())

        return float(
            self._integrator().over_boundary(u, np.zeros(()), integrand, boundary.leaves_of(part))
        )
