"""Domains: trees of unions, intersections, complements and affine maps over smooth surfaces."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from .fields import Field

BOX_FACES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
REST = "rest"


@dataclass(frozen=True)
class Frame:
    """What a node inherits from those above it. Its own coordinates are matrix (x - origin)."""

    matrix: Array
    origin: Array
    probes: Array  # points of the grid's box
    as_given: bool  # whether level sets must keep their form, for `geometry_degree`
    sign: int = 1
    names: tuple[str, ...] = ()
    # Names for the boundary within other domains, each with its own frame; the innermost last.
    marks: tuple[tuple[str, "Domain", "Frame"], ...] = ()
    depth: int = 0  # of the enclosing operator: even for intersection, odd for union
    gap: int = 0  # the depth of the operator before the node's first surface

    @property
    def dim(self) -> int:
        return len(self.origin)

    def within(self, matrix: Array, origin: Array) -> "Frame":
        shift = np.linalg.solve(self.matrix, origin)
        return replace(self, matrix=matrix @ self.matrix, origin=self.origin + shift)


Children = list[tuple["Domain", Frame]]


class Domain:
    """An open set. Combine with `|`, `&`, `-` and `~`; every method returns a new domain."""

    _dim: int | None = None  # None if it suits both

    def _children(self, frame: Frame) -> Children:
        raise NotImplementedError

    def __or__(self, other: "Domain") -> "Domain":
        return Combination(True, self, other) if isinstance(other, Domain) else NotImplemented

    def __and__(self, other: "Domain") -> "Domain":
        return Combination(False, self, other) if isinstance(other, Domain) else NotImplemented

    def __sub__(self, other: "Domain") -> "Domain":
        return self & ~other if isinstance(other, Domain) else NotImplemented

    def __invert__(self) -> "Domain":
        return _Modified(self, "~{}", lambda frame: replace(frame, sign=-frame.sign))

    def __bool__(self) -> bool:
        raise TypeError("combine domains with |, & and ~, not with 'or', 'and' and 'not'")

    def named(self, name: str) -> "Domain":
        """The same domain, whose boundary is now the part `name`."""
        if not isinstance(name, str):
            raise TypeError(f"name must be a string, not {name!r}")
        if not name or "." in name or name in (*BOX_FACES, REST):
            raise ValueError(
                f"name {name!r} must not be empty, hold a dot, or be {REST!r} or a face of the "
                "grid's box such as 'xmin': choose another"
            )
        return _Modified(self, "{}", lambda frame: replace(frame, names=(*frame.names, name)))

    def mark(self, name: str, region: "Domain") -> "Domain":
        """The same domain, whose boundary within `region` is now the part `name`."""

        def change(frame: Frame) -> Frame:
            own = Frame(frame.matrix, frame.origin, frame.probes, frame.as_given)
            return replace(frame, marks=(*frame.marks, (name, region, own)))

        return _Modified(self, "{}.mark(…)", change, region._dim)

    def translate(self, offset: Any) -> "Domain":
        shift = checks.coordinates(offset, "offset", self._dim)
        return _Modified(
            self,
            "{}.translate(…)",
            lambda frame: frame.within(np.eye(frame.dim), shift),
            len(shift),
        )

    def rotate(self, angle: float, axis: Any = None, center: Any = None) -> "Domain":
        """Turn by `angle` radians about `center` (the origin), right-handed about `axis` (z)."""
        angle = checks.number(angle, "angle")
        if axis is not None and self._dim == 2:
            raise ValueError("axis is for 3D domains: leave it out in 2D")
        unit = np.array([0.0, 0.0, 1.0]) if axis is None else checks.direction(axis, "axis", 3)
        along = np.outer(unit, unit)
        inverse = along + math.cos(angle) * (np.eye(3) - along)
        inverse += math.sin(angle) * np.cross(unit, np.eye(3))
        inverse[abs(inverse) < 4e-16] = 0  # right angles are meant exactly
        return self._map("rotate", inverse, center, self._dim if axis is None else 3)

    def scale(self, factor: Any, center: Any = None) -> "Domain":
        """Stretch about `center` (the origin) by one factor, or by one for each axis."""
        if np.ndim(factor) == 0:
            factors, dim = np.full(3, checks.number(factor, "factor")), self._dim
        else:
            factors = checks.coordinates(factor, "factor", self._dim)
            dim = len(factors)
        if not factors.all():
            raise ValueError("factor must not be zero")
        return self._map("scale", np.diag(1 / factors), center, dim)

    def _map(self, verb: str, inverse: Array, center: Any, dim: int | None) -> "Domain":
        if center is not None:
            fixed = checks.coordinates(center, "center", dim)
            return self.translate(-fixed)._map(verb, inverse, None, dim).translate(fixed)

        def change(frame: Frame) -> Frame:
            return frame.within(inverse[: frame.dim, : frame.dim], np.zeros(frame.dim))

        return _Modified(self, f"{{}}.{verb}(…)", change, dim)

    def _describe(self, depth: int) -> str:
        return f"{type(self).__name__}(…)"

    def __repr__(self) -> str:
        return self._describe(depth=6)


class Combination(Domain):
    def __init__(self, union: bool, *parts: Domain) -> None:
        dims = {part._dim for part in parts} - {None}
        if len(dims) > 1:
            raise ValueError("cannot combine a 2D domain with a 3D one")
        self._dim = dims.pop() if dims else None
        self.union = union
        self.parts: list[Domain] = []
        for part in parts:
            alike = isinstance(part, Combination) and part.union == union
            self.parts += part.parts if isinstance(part, Combination) and alike else [part]

    def _children(self, frame: Frame) -> Children:
        is_union = self.union == (frame.sign > 0)
        depth = frame.depth + (frame.depth % 2 != is_union)
        first, later = replace(frame, depth=depth), replace(frame, depth=depth, gap=depth)
        return [(part, later if i else first) for i, part in enumerate(self.parts)]

    def _describe(self, depth: int) -> str:
        shown = [part._describe(depth - 1) for part in self.parts[: 4 if depth > 0 else 0]]
        if len(shown) < len(self.parts):
            shown.append(f"… {len(self.parts) - len(shown)} more")
        return "(" + (" | " if self.union else " & ").join(shown) + ")"


class _Modified(Domain):
    def __init__(
        self, inner: Domain, form: str, change: Callable[[Frame], Frame], dim: int | None = None
    ) -> None:
        self.inner, self.form, self.change, self._dim = inner, form, change, dim or inner._dim

    def _children(self, frame: Frame) -> Children:
        return [(self.inner, self.change(frame))]

    def _describe(self, depth: int) -> str:
        return self.form.format(self.inner._describe(depth - 1) if depth > 0 else "…")


class Surface(Domain):
    """Where field(matrix (x - origin)) is negative. `side` names it within its shape."""

    def __init__(self, field: Field, matrix: Array, origin: Array, side: str = "") -> None:
        self.field, self.origin, self.side = field, origin, side
        self.matrix = np.pad(matrix, [(0, len(origin) - len(matrix)), (0, 0)])


def surfaces_of(domain: Domain, frame: Frame) -> Iterator[tuple[Field, Frame]]:
    """The tree's surfaces from left to right. A loop, since trees can be thousands deep."""
    pending = [(domain, frame)]
    while pending:
        node, frame = pending.pop()
        if isinstance(node, Surface):
            sides = [f"{name}.{node.side}" for name in frame.names if node.side]
            names = (*sides, *reversed(frame.names))  # the most specific first
            yield node.field, replace(frame.within(node.matrix, node.origin), names=names)
        else:
            pending += reversed(node._children(frame))
