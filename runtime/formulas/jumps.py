"""Level sets with jumps, as min and max of parts without them, that have the same sign.

No polynomial follows a jump. Once each side has its own function, the place of the jump is
boundary only where the signs on its two sides differ.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from .expression import Expression, combine, constant, negate, subtract
from .rewriting import linear_form, nodes_in, substitute

_HALVINGS, _CROSSINGS = 30, 32


def without_jump(node: Expression, probes: Array) -> Expression | None:
    """With one jump fewer, or None. `probes` has points of the grid's box at [axis, point]."""
    with np.errstate(all="ignore"):
        return next(_rewritings(node, probes), None)


def _rewritings(node: Expression, probes: Array) -> Iterator[Expression]:
    for step in nodes_in(node, "below"):
        sides = [substitute(node, step, constant(value)) for value in (1, 0)]
        if all(_continues(side, step.arguments[0], probes) for side in sides):
            yield _either(step.arguments[0], *sides)
    slope, core, offset = linear_form(node)
    if core.operation in ("atan2", "angle") and slope:
        wedge = _wedge(core, -offset / slope)
        yield wedge if slope > 0 else negate(wedge)
    for angle in nodes_in(node, "atan2"):
        if not _has_period(node, angle, 2 * math.pi, probes):
            y, x = angle.arguments
            below = _turned(combine("angle", x, negate(y)), -math.pi / 2)
            above = _turned(combine("angle", negate(x), y), math.pi / 2)
            yield _either(y, substitute(node, angle, below), substitute(node, angle, above))
    for angle in nodes_in(node, "atan"):
        for x in _poles(angle.arguments[0], probes):
            if not _has_period(node, angle, math.pi, probes):
                y = _times(angle.arguments[0], x)
                left, right = combine("angle", negate(y), negate(x)), combine("angle", y, x)
                yield _either(x, substitute(node, angle, left), substitute(node, angle, right))
    for divisor in _poles(node, probes):
        cleared = _times(node, divisor)
        yield _either(divisor, negate(cleared), cleared)


def _either(switch: Expression, negative: Expression, positive: Expression) -> Expression:
    return combine(
        "min", combine("max", switch, negative), combine("max", negate(switch), positive)
    )


def _turned(angle: Expression, by: float) -> Expression:
    return combine("add", angle, constant(by))


def _wedge(angle: Expression, limit: float) -> Expression:
    """Negative where the angle is below the limit."""
    y, x = angle.arguments
    if abs(limit) >= math.pi:
        return constant(-limit)
    along, across = constant(math.cos(limit)), constant(math.sin(limit))
    side = subtract(combine("mul", along, y), combine("mul", across, x))
    return combine("min" if limit > 0 else "max", y, side)


def _has_period(node: Expression, angle: Expression, period: float, probes: Array) -> bool:
    values, turned = node(*probes), substitute(node, angle, _turned(angle, period))(*probes)
    return np.allclose(values, turned, 1e-9, 1e-9 * _typical(node, probes), equal_nan=True)


def _typical(node: Expression, probes: Array) -> float:
    sizes = np.abs(np.atleast_1d(node(*probes)))
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0


def _crossings(switch: Expression, probes: Array) -> tuple[Array, Array]:
    """Pairs of close points, at the first of which the switch is negative and at the other not."""
    values = switch(*probes)
    negative, positive = probes[:, values < 0], probes[:, values > 0]
    if not (negative.size and positive.size):
        return probes[:, :0], probes[:, :0]
    a, b = (side.take(np.arange(_CROSSINGS), axis=1, mode="wrap") for side in (negative, positive))
    for _ in range(_HALVINGS):
        middle = (a + b) / 2
        is_negative = switch(*middle) < 0
        a, b = np.where(is_negative, middle, a), np.where(is_negative, b, middle)
    return a, b


def _continues(side: Expression, switch: Expression, probes: Array) -> bool:
    """Whether one side's function exists across the switch, and has no zeros all along it."""
    if side.is_constant or (side.degree() or 0) == switch.degree():  # those would merge
        return True
    values = side(*np.hstack(_crossings(switch, probes)))
    return bool((abs(values) > 1e-7 * _typical(side, probes)).all())


def _poles(node: Expression, probes: Array) -> Iterator[Expression]:
    """The divisors at whose zeros the node passes through infinity and changes sign."""
    for divisor in dict.fromkeys(map(_divisor, nodes_in(node, "div", "pow", "tan"))):
        if divisor is not None and not divisor.is_constant:
            before, after = (node(*side) for side in _crossings(divisor, probes))
            products = (before * after)[~np.isnan(before * after)]
            if len(products) and (np.sqrt(-products) > 1e3 * _typical(node, probes)).all():
                yield divisor


def _divisor(node: Expression) -> Expression | None:
    if node.operation == "tan":
        return combine("cos", *node.arguments)
    if node.operation == "div":
        return node.arguments[1]
    is_reciprocal = node.operation == "pow" and node.arguments[1].is_constant
    return node.arguments[0] if is_reciprocal and node.arguments[1].value < 0 else None


def _times(node: Expression, divisor: Expression) -> Expression:
    """The product, with the divisor cancelled where that can be done."""
    parts = list(node.arguments)
    if _divisor(node) == divisor:
        if node.operation == "pow":
            return combine("pow", divisor, constant(parts[1].value + 1))
        return parts[0] if node.operation == "div" else combine("sin", *parts)
    if node.operation == "add":
        return combine("add", *(_times(part, divisor) for part in parts))
    for i, part in enumerate(parts[: {"mul": len(parts), "div": 1}.get(node.operation, 0)]):
        if divisor in map(_divisor, nodes_in(part, "div", "pow", "tan")):
            return combine(node.operation, *parts[:i], _times(part, divisor), *parts[i + 1 :])
    return combine("mul", node, divisor)
