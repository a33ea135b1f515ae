"""Boundary conditions, and which of them holds at each point of the boundary."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array, groups
from ..cutting.cutter import Cutter
from ..cutting.rules import SurfaceRule
from ..formulas.functions import Data
from ..shapes.domain import BOX_FACES, REST


@dataclass(frozen=True)
class Dirichlet:
    """u = g, imposed by Nitsche's method."""


@dataclass(frozen=True)
class Neumann:
    """κ ∂ₙu = g."""


@dataclass(frozen=True)
class Robin:
    """κ ∂ₙu + alpha u = g."""

    alpha: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", checks.number(self.alpha, "alpha", least=0))


Condition = Dirichlet | Neumann | Robin


def checked_conditions(boundary: Any) -> dict[str, Condition]:
    """The `boundary` argument as a dictionary that has the key REST."""
    if not isinstance(boundary, Mapping):
        boundary = {} if boundary is None else {REST: boundary}
    for part, condition in boundary.items():
        if not isinstance(part, str) or not isinstance(condition, Condition):
            raise TypeError(
                "boundary must map names of parts to Dirichlet(), Neumann() or Robin(alpha), "
                f"not {part!r} to {condition!r}"
            )
    return dict(sorted({REST: Dirichlet(), **boundary}.items()))


class Boundary:
    """A point belongs to the most specific of its surface's names that a mapping has."""

    def __init__(
        self, cutter: Cutter, conditions: dict[str, Condition], kappa: float, nitsche: float
    ) -> None:
        self.cutter, self.kappa = cutter, kappa
        self.penalty = kappa * nitsche / cutter.grid.spacing.min()
        self.box_faces = BOX_FACES[: 2 * cutter.grid.dim]
        self.names = sorted({REST, *self.box_faces, *(n for names in cutter.names for n in names)})
        self.conditions = conditions
        self._parts = self.parts_of_leaves(conditions, "boundary")
        kinds = conditions.values()
        self._dirichlet = np.array([isinstance(kind, Dirichlet) for kind in kinds])
        self._alpha = np.array([getattr(kind, "alpha", 0.0) for kind in kinds])
        self._rest = list(conditions).index(REST)
        self.has_dirichlet = self._dirichlet[
            np.where(self._parts < 0, self._rest, self._parts)
        ].any()

    def require_known(self, name: str, argument: str) -> None:
        if name not in self.names:
            raise ValueError(
                f"{argument} names the part {name!r}, which the domain lacks. It has "
                f"{', '.join(map(repr, self.names[:30]))}; name a shape with name= or .named()"
            )

    def parts_of_leaves(self, mapping: Mapping[str, Any], argument: str) -> Array:
        """For each surface, the position of its part in the mapping, or -1."""
        for name in mapping:
            self.require_known(name, argument)
        positions = {name: i for i, name in enumerate(mapping) if name != REST}
        found = (
            (positions[name] for name in names if name in positions) for names in self.cutter.names
        )
        return np.array([next(matches, -1) for matches in found])

    def coefficients(self, rule: SurfaceRule) -> tuple[Array, Array]:
        """At each point: whether it is Dirichlet, and the coefficient of u v."""
        parts = _parts_of_points(self._parts, rule, self._rest)
        dirichlet = self._dirichlet[parts]
        return dirichlet, np.where(dirichlet, self.penalty, self._alpha[parts])

    def normal_weights(self, rule: SurfaceRule, factors: Array) -> Array:
        """What multiplies the gradient on the unit cell, in ∫ factors κ ∂ₙv."""
        return (factors * rule.weights)[:, None] * rule.normals * (self.kappa / rule.grid.spacing)

    def on_part(self, rule: SurfaceRule, part: str | None) -> Array:
        """Which points are on a part; None is the whole boundary."""
        if part is None:
            return np.ones(len(rule.weights), bool)
        if part == REST:
            return _parts_of_points(self._parts, rule, -1) < 0
        return _parts_of_points(self.parts_of_leaves({part: None}, "part"), rule, -1) == 0


class BoundaryData:
    """The `g` argument: one function for the Dirichlet parts, or one for each named part."""

    def __init__(self, boundary: Boundary, g: Any) -> None:
        self._boundary = boundary
        self._only_dirichlet = not isinstance(g, Mapping)
        given = {REST: g} if self._only_dirichlet else g
        self._parts = boundary.parts_of_leaves(given, "g")
        self._data = [
            Data(v, "g" if self._only_dirichlet else f"g[{k!r}]") for k, v in given.items()
        ]
        self.is_zero = all(data.is_zero for data in self._data)
        self._rest = list(given).index(REST) if REST in given else -1
        for name in given:
            if name in boundary.box_faces and name not in boundary.conditions:
                raise ValueError(
                    f"g has data for {name!r}, which has no condition: "
                    f"build the operator with, say, boundary={{{name!r}: Neumann()}}"
                )
        if self._only_dirichlet and not self.is_zero and not boundary.has_dirichlet:
            raise ValueError(
                "a plain g is Dirichlet data, and no part is Dirichlet: "
                "give Neumann and Robin data by part, as in g={'rest': ...}"
            )

    def __call__(self, rule: SurfaceRule) -> Array:
        values = np.zeros(len(rule.weights))
        for data, members in self._points_by_data(rule):
            values[members] = data([axis[members] for axis in rule.axes], rule.normals[members])
        return values

    def _points_by_data(self, rule: SurfaceRule) -> Iterator[tuple[Data, Array]]:
        parts = _parts_of_points(self._parts, rule, self._rest)
        if self._only_dirichlet:
            parts[~self._boundary.coefficients(rule)[0]] = -1
        elif self._rest >= 0:  # "rest" means the same points here as in the conditions
            parts[(parts == self._rest) & ~self._boundary.on_part(rule, REST)] = -1
        return ((self._data[part], members) for part, members in groups(parts) if part >= 0)


def _parts_of_points(parts_of_leaves: Array, rule: SurfaceRule, rest: int) -> Array:
    first, last = parts_of_leaves[rule.leaves].T
    return np.where(first >= 0, first, np.where(last >= 0, last, rest))
