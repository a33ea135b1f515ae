"""Users' functions of position: numbers, callables, formulas as text, SymPy expressions."""

import inspect
import sys
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ..base import checks
from ..base.arrays import Array
from .expression import Expression, constant
from .parser import parse
from .translate import Lambdified, from_sympy


def as_callable(source: Any, name: str) -> Callable[..., Any]:
    sympy = sys.modules.get("sympy")  # without it loaded, nothing can be an expression
    if sympy and isinstance(source, sympy.Expr):
        return from_sympy(source, name)
    if isinstance(source, str):
        return parse(source, name)
    if callable(source):
        return source
    if isinstance(source, Real) or (isinstance(source, np.ndarray) and source.ndim == 0):
        return constant(checks.number(source, name))
    raise TypeError(
        f"{name} must be a function of x, y[, z], a formula as text, a SymPy expression "
        f"or a number, not {type(source).__name__}"
    )


def coordinates_needed(function: Callable[..., Any]) -> int:
    """How many of x, y and z a function cannot do without, as far as can be seen."""
    if isinstance(function, (Expression, Lambdified)):
        return function.dim
    positional = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = _parameters(function).values()
    return min(3, sum(p.kind in positional and p.default is p.empty for p in parameters))


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # some built-in functions have no signature
        return {}


def sample(function: Callable[..., Any], name: str, axes: Sequence[Array], **extra: Any) -> Array:
    """Call a user's function on coordinates that broadcast, and check what it returns."""
    shape = np.broadcast_shapes(*(axis.shape for axis in axes))
    if 0 in shape:
        return np.zeros(shape)
    if isinstance(function, Expression):
        function.require_dim(len(axes), name)
        return np.broadcast_to(function(*axes), shape)
    flat = [np.broadcast_to(axis, shape).flatten() for axis in axes]
    try:
        with np.errstate(all="ignore"):
            result = function(*flat, **extra)
    except Exception as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(
            f"{name} raised {type(error).__name__}: {error} (it was called with "
            f"{len(axes)} NumPy arrays, one for each coordinate)"
        ) from error
    values = checks.real_array(result, f"the result of {name}")
    if values.ndim == 0:
        return np.broadcast_to(values, shape)
    if values.shape != flat[0].shape:
        raise ValueError(
            f"{name} returned shape {values.shape} for coordinates of shape {flat[0].shape}: "
            "it must return one value for each point"
        )
    return values.reshape(shape)


def require_finite(values: Array, name: str, axes: Sequence[Array]) -> Array:
    if not np.isfinite(values).all():
        at = np.unravel_index(np.argmin(np.isfinite(values)), values.shape)
        point = [np.broadcast_to(axis, values.shape)[at] for axis in axes]
        found = "NaN" if np.isnan(values[at]) else "infinite"
        raise ValueError(f"{name} is {found} at {checks.show(point)}: it must be finite there")
    return values


class Data:
    """A source term, boundary value or exact solution."""

    def __init__(self, source: Any, name: str) -> None:
        self.function, self.name = as_callable(source, name), name
        self.is_zero = isinstance(self.function, Expression) and self.function == constant(0)
        self._wants_normal = "normal" in _parameters(self.function)

    def __call__(self, axes: Sequence[Array], normals: Array | None = None) -> Array:
        extra = {"normal": normals.T.copy()} if self._wants_normal and normals is not None else {}
        return require_finite(sample(self.function, self.name, axes, **extra), self.name, axes)
