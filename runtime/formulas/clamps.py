"""Level sets with squares of max(q, 0), as in the distance from a box, case by case."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from .enclosure import EVERYWHERE, Range, enclose
from .expression import Expression, combine, constant, negate
from .rewriting import nodes_in

_MOST_CLAMPS = 3
_SIDES = {1: (np.float64(1e-60), np.float64(1e60)), -1: (np.float64(-1e60), np.float64(-1e-60))}


def without_clamps(node: Expression) -> Expression | None:
    """What has the same sign, as a min over the signs of the q, or None if there are none."""
    bases = [power.arguments[0] for power in nodes_in(node, "pow")]
    clamped = list(dict.fromkeys(q for base in bases if (q := _clamped(base))))
    if not 0 < len(clamped) <= _MOST_CLAMPS:
        return None
    cases = []
    for signs in product(_SIDES, repeat=len(clamped)):
        known = {q: _SIDES[sign] for q, sign in zip(clamped, signs, strict=True)}
        within = [q if sign < 0 else negate(q) for q, sign in zip(clamped, signs, strict=True)]
        with np.errstate(all="ignore"):
            low, high = enclose(node, EVERYWHERE, known)
            if not low > 0:
                cases.append(combine("max", *within, *[_given(node, known)][: int(not high < 0)]))
    return combine("min", *cases) if cases else constant(1)


def _clamped(node: Expression) -> Expression | None:
    others = [argument for argument in node.arguments if argument != constant(0)]
    is_clamp = node.operation in ("min", "max") and len(others) == 1
    return others[0] if is_clamp else None


def _given(node: Expression, known: Mapping[Expression, Range]) -> Expression:
    """Without the arguments of min and max that cannot count."""
    parts = list(node.arguments)
    if not parts:
        return node
    if node.operation in ("min", "max"):
        ranges = np.array([enclose(part, EVERYWHERE, known) for part in parts], float)
        lows, highs = ranges.T if node.operation == "min" else -ranges.T[::-1]
        parts = [part for part, low in zip(parts, lows, strict=True) if not low > highs.min()]
    parts = [_given(part, known) for part in parts]
    if node.operation == "add":
        parts = [part for part in parts if part != constant(0)] or [constant(0)]
    if node.operation == "sqrt" and parts[0].operation == "pow":
        base, exponent = parts[0].arguments
        if exponent == constant(2) and base in known:
            return base if known[base][0] > 0 else negate(base)
    return combine(node.operation, *parts)
