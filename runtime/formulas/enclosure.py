"""Interval arithmetic: bounds on an expression over boxes. NaN stands for "unknown"."""

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .expression import ASSOCIATIVE, FUNCTIONS, Expression, combine

Range = tuple[Any, Any]
EVERYWHERE = [(np.float64(-1e50), np.float64(1e50))] * 3
_RISING = ("sqrt", "cbrt", "exp", "log", "asin", "atan", "sinh", "tanh", "asinh", "acosh", "atanh")


def enclose(
    expression: Expression, axes: Sequence[Range], known: Mapping[Expression, Range] | None = None
) -> Range:
    """`known` has the bounds of some parts of the expression."""
    name = expression.operation
    if known and expression in known:
        return known[expression]
    if not expression.arguments:
        value = np.float64(expression.value)
        return (value, value) if expression.is_constant else axes[int(value)]
    if name == "pow" and (squared := _squared_quotient(*expression.arguments)):
        return enclose(squared, axes, known)
    parts = [enclose(argument, axes, known) for argument in expression.arguments]
    low, high = parts[0]
    if name == "mul":
        return reduce(_product, parts)
    if name in ASSOCIATIVE:
        lows, highs = zip(*parts, strict=True)
        return reduce(ASSOCIATIVE[name], lows), reduce(ASSOCIATIVE[name], highs)
    if name in _RISING:
        return _known_where(True, FUNCTIONS[name](low), FUNCTIONS[name](high))
    match name:
        case "div":
            return _product(parts[0], _reciprocal(parts[1]))
        case "pow" if expression.arguments[1].is_constant:
            return _power(parts[0], expression.arguments[1].value)
        case "pow":
            low, high = _product(parts[1], (np.log(low), np.log(high)))
            return np.exp(low), np.exp(high)
        case "abs":
            return magnitude(parts[0])
        case "cosh":
            low, high = magnitude(parts[0])
            return np.cosh(low), np.cosh(high)
        case "acos":
            return _known_where(True, np.arccos(high), np.arccos(low))
        case "sin":
            return _cosine(low - np.pi / 2, high - np.pi / 2)
        case "cos":
            return _cosine(low, high)
        case "tan":
            same_branch = np.round(low / np.pi) == np.round(high / np.pi)
            return _unless(~same_branch & (low <= high), np.tan(low), np.tan(high))
        case "below":
            least, most = np.minimum(parts[1][0], 0), np.maximum(parts[1][1], 1)
            return (
                np.where(high < 0, 1, np.where(low > 0, 0, least)) + 0 * np.sign(low),
                np.where(high < 0, 1, np.where(low > 0, 0, most)) + 0 * np.sign(high),
            )
        case "where":
            first = [np.where(high > 0, a, b) for a, b in zip(*parts[1:], strict=True)]
            second = [np.where(low > 0, a, b) for a, b in zip(*parts[1:], strict=True)]
            return _known_where(low <= high, *_hull(first + second))
    return _angle(*parts)


def _squared_quotient(base: Expression, exponent: Expression) -> Expression | None:
    """An even power of a quotient as a quotient of powers, which is large near its poles."""
    if base.operation not in ("div", "tan") or not exponent.is_constant or exponent.value % 2:
        return None
    parts = base.arguments
    if base.operation == "tan":
        parts = combine("sin", *parts), combine("cos", *parts)
    powers = (Expression("pow", (part, exponent)) for part in parts)
    return Expression("div", tuple(powers))


def magnitude(values: Range) -> Range:
    low, high = values
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def squared_norm(axes: Sequence[Range]) -> Range:
    lows, highs = zip(*map(magnitude, axes), strict=True)
    return sum(low**2 for low in lows), sum(high**2 for high in highs)


def _known_where(condition: Any, low: Any, high: Any) -> Range:
    known = condition & (low <= high)
    return np.where(known, low, np.nan), np.where(known, high, np.nan)


def _hull(values: Sequence[Any]) -> Range:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _unless(unbounded: Any, low: Any, high: Any) -> Range:
    return np.where(unbounded, -np.inf, low), np.where(unbounded, np.inf, high)


def _product(first: Range, second: Range) -> Range:
    low, high = _hull([a * b for a in first for b in second])
    if not np.isnan(low).any():
        return low, high
    # Zero times an end at infinity is zero.
    return _hull(
        [np.where(np.isnan(a * b) & ~np.isnan(a + b), 0.0, a * b) for a in first for b in second]
    )


def _reciprocal(values: Range) -> Range:
    low, high = values
    return _unless((low < 0) & (high >= 0), *_known_where(True, 1 / high, 1 / (low + 0.0)))


def _power(base: Range, exponent: float) -> Range:
    if exponent < 0:
        return _reciprocal(_power(base, -exponent))
    low, high = magnitude(base) if exponent % 2 == 0 else base
    return _known_where(True, low**exponent, high**exponent)


def _cosine(low: Any, high: Any) -> Range:
    least, most = _hull([np.cos(low), np.cos(high)])
    start, stop = low / (2 * np.pi), high / (2 * np.pi)
    return (
        np.where(np.floor(stop - 0.5) >= start - 0.5, -1.0, least),
        np.where(np.floor(stop) >= start, 1.0, most),
    )


def _angle(y: Range, x: Range) -> Range:
    low, high = _hull([np.arctan2(b, a) for a in x for b in y])
    wraps = (x[0] <= 0) & (y[0] <= 0) & (y[1] >= 0)
    return np.where(wraps, -np.pi, low), np.where(wraps, np.pi, high)
