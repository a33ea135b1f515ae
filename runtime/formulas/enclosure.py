"""Interval arithmetic: bounds on an expression over boxes. NaN stands for "unknown"."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from .expression import ASSOCIATIVE, FUNCTIONS, Expression

Range = tuple[Any, Any]
_RISING = ("sqrt", "cbrt", "exp", "log", "asin", "atan", "sinh", "tanh")


def enclose(expression: Expression, axes: Sequence[Range]) -> Range:
    name = expression.operation
    if not expression.arguments:
        value = np.float64(expression.value)
        return (value, value) if expression.is_constant else axes[int(value)]
    parts = [enclose(argument, axes) for argument in expression.arguments]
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
            return _known_where(same_branch, np.tan(low), np.tan(high))
    return _angle(*parts)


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


def _product(first: Range, second: Range) -> Range:
    return _hull([a * b for a in first for b in second])


def _reciprocal(values: Range) -> Range:
    low, high = values
    return _known_where((low >= 0) | (high < 0), 1 / high, 1 / (low + 0.0))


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
