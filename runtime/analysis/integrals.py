"""Integrals over the domain and its boundary: loads, errors, means and fluxes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..base.arrays import Array, apply_tensor, chunks, gauss_rule, lagrange_values, tensor_product
from ..base.grid import lattice_axes
from ..base.progress import Progress
from ..cutting.cutter import Parts
from ..cutting.rules import Rule
from ..formulas.functions import Data
from ..problems.boundary import BoundaryData
from ..problems.discretise import Discretisation

Integrand = Callable[[Array | None, list[Array]], Array]  # of u, if there is one, and coordinates


class Integrator:
    """Makes the rules again for each integral, since keeping them would outweigh the operator."""

    def __init__(self, problem: Discretisation, quadrature: int | None = None) -> None:
        operator = problem.operator
        self.mesh, self.unknowns, self.team = operator.mesh, operator.unknowns, operator.team
        self.kernels, self.boundary = operator.form.kernels, problem.boundary
        self.reach = self.unknowns.reach
        self.quadrature = quadrature or problem.quadrature
        self._points, weights = gauss_rule(self.quadrature or self.kernels.degree + 2)
        self._weights = self.mesh.grid.spacing.prod() * tensor_product([weights] * self.kernels.dim)
        self._to_points = lagrange_values(self.kernels.nodes, self._points)

    def _interior(self) -> Iterator[tuple[Array, list[Array]]]:
        """The cells' unknowns, and the coordinates of their Gauss points."""
        for part in chunks(self.mesh.interior.size, 4 * len(self._weights)):
            keys = self.mesh.interior.keys(part)
            axes = lattice_axes(self.mesh.grid, self.mesh.lattice.indices(keys), 1.0, self._points)
            yield self.unknowns.indices(self.reach.nodes, keys), axes

    def _cut(self) -> Iterator[tuple[Array, Parts]]:
        keys = self.mesh.cut.keys()
        cells = self.mesh.lattice.indices(keys)
        with Progress("ghostcut integral", self.team.rank) as progress:
            for parts in self.boundary.cutter.cut(cells, self.quadrature):
                progress.show(f"cut cell {parts.index.max(initial=0):,} of {len(keys):,}")
                yield self.unknowns.indices(self.reach.nodes, keys[parts.index]), parts

    def _test(self, rule: Rule, weights: Array, gradient_weights: Array | None = None) -> Array:
        return self.kernels.integrate("nodal", rule.offsets, rule.points, weights, gradient_weights)

    def load(self, f: Any, g: Any) -> Array:
        result = np.zeros(self.unknowns.owned.size)
        with self.reach.adding_to(result) as local, self.team.together():
            source, data = Data(f, "f"), BoundaryData(self.boundary, g)
            for indices, axes in () if source.is_zero else self._interior():
                weighted = source(axes).reshape(len(indices), -1) * self._weights
                values = apply_tensor(weighted, [self._to_points.T] * len(axes))
                np.add.at(local, indices.ravel(), values.ravel())
            for indices, rules in () if source.is_zero and data.is_zero else self._cut():
                volume, surface, values = rules.volume, rules.surface(), np.zeros(indices.shape)
                if not source.is_zero:
                    values += self._test(volume, volume.weights * source(volume.axes))
                if not data.is_zero:
                    dirichlet, given = self.boundary.coefficients(surface)[0], data(surface)
                    weights = (
                        surface.weights * given * np.where(dirichlet, self.boundary.penalty, 1)
                    )
                    slopes = self.boundary.normal_weights(surface, -given * dirichlet)
                    values += self._test(surface, weights, slopes)
                np.add.at(local, indices.ravel(), values.ravel())
        return result

    def over_volume(self, u: Array | None, integrand: Integrand) -> float:
        local, total = None if u is None else self.reach.fetch(u), 0.0
        with self.team.together():
            for indices, axes in self._interior():
                values = None
                if local is not None:
                    values = apply_tensor(local[indices], [self._to_points] * len(axes))
                    values = values.reshape(len(indices), *[len(self._points)] * len(axes))
                total += (integrand(values, axes).reshape(len(indices), -1) * self._weights).sum()
            for indices, rules in self._cut():
                total += self._sum(rules.volume, local, indices, integrand, rules.volume.weights)
        return float(self.team.sum(total))

    def over_boundary(self, u: Array | None, integrand: Integrand, part: str | None) -> float:
        local, total = None if u is None else self.reach.fetch(u), 0.0
        with self.team.together():
            for indices, rules in self._cut():
                rule = rules.surface()
                weights = rule.weights * self.boundary.on_part(rule, part)
                total += self._sum(rule, local, indices, integrand, weights)
        return float(self.team.sum(total))

    def _sum(
        self, rule: Rule, local: Array | None, indices: Array, integrand: Integrand, weights: Array
    ) -> float:
        values = (
            None
            if local is None
            else self.kernels.evaluate(rule.offsets, rule.points, local[indices])
        )
        return float((integrand(values, rule.axes) * weights).sum())

    def flux(self, u: Array, part: str | None, g: Any) -> float:
        """∫ κ ∂ₙu: from the gradient, or given the data, what the weak form balances."""
        local, total = self.reach.fetch(u), 0.0
        with self.team.together():
            data = None if g is None else BoundaryData(self.boundary, g)
            for indices, rules in self._cut():
                rule = rules.surface()
                gradients = np.empty(rule.points.shape)
                values = self.kernels.evaluate(rule.offsets, rule.points, local[indices], gradients)
                fluxes = (gradients * self.boundary.normal_weights(rule, np.ones(1))).sum(axis=1)
                if data is not None:
                    dirichlet, coefficients = self.boundary.coefficients(rule)
                    given = data(rule) * np.where(dirichlet, coefficients, 1)
                    fluxes = fluxes * dirichlet + rule.weights * (given - coefficients * values)
                total += fluxes[self.boundary.on_part(rule, part)].sum()
        return float(self.team.sum(total))
