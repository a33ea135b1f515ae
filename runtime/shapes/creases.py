"""Splitting a level set at min, max and abs, since no polynomial follows a crease."""

import math
from collections.abc import Callable

import numpy as np

from ..formulas.enclosure import enclose
from ..formulas.expression import Expression, TooComplex, combine, constant, negate, subtract
from .domain import Combination, Domain

_MOST_NEW_PIECES = 256  # a sum of n absolute values has 2ⁿ pieces


def split_at_creases(
    expression: Expression, surface: Callable[[Expression], Domain], as_given: bool
) -> Domain:
    """The set where the expression is negative, from the sets of its smooth pieces."""
    budget = _MOST_NEW_PIECES + expression.nodes

    def build(part: Expression) -> Domain:
        nonlocal budget
        budget -= 1
        if budget < 0:
            raise TooComplex
        lifted = _lift(part)
        if lifted.operation not in ("min", "max"):
            return surface(part if as_given else _without_root(part))
        return Combination(lifted.operation == "min", *map(build, lifted.arguments))

    try:
        return build(expression)
    except (TooComplex, RecursionError):
        return surface(expression)


def _lift(node: Expression) -> Expression:
    """Move one min or max to the top, through the operations that are monotone in it."""
    if node.operation == "abs":
        return combine("max", node.arguments[0], negate(node.arguments[0]))
    for i, argument in enumerate(node.arguments):
        if not (slope := _slope(node, i)):
            continue
        inner = _lift(argument)
        if inner.operation in ("min", "max"):
            before, after = node.arguments[:i], node.arguments[i + 1 :]
            pieces = [combine(node.operation, *before, piece, *after) for piece in inner.arguments]
            return combine("max" if (inner.operation == "max") == (slope > 0) else "min", *pieces)
    return node


def _slope(node: Expression, i: int) -> float:
    """The sign of the node's dependence on argument i, or 0 if that is not fixed."""
    if node.operation == "add":
        return 1
    if node.operation == "mul" or (node.operation == "div" and i == 0):
        others = node.arguments[:i] + node.arguments[i + 1 :]
        if all(other.is_constant for other in others):
            return float(np.sign(math.prod(other.value for other in others)))
    return 0


def _linear_form(node: Expression) -> tuple[float, Expression, float]:
    """a, e and b such that the node is a e + b."""
    variables = [argument for argument in node.arguments if not argument.is_constant]
    if node.operation not in ("add", "mul") or len(variables) != 1:
        return 1.0, node, 0.0
    a, core, b = _linear_form(variables[0])
    numbers = [argument.value for argument in node.arguments if argument.is_constant]
    if node.operation == "add":
        return a, core, b + sum(numbers)
    return a * math.prod(numbers), core, b * math.prod(numbers)


def _without_root(node: Expression) -> Expression:
    """√p - r has the zeros and signs of p - r², which is smooth at the centre too."""
    a, core, b = _linear_form(node)
    is_root = core.operation == "sqrt" or (
        core.operation == "pow" and core.arguments[1] == constant(0.5)
    )
    if not is_root or np.sign(a) * np.sign(b) >= 0:
        return node
    with np.errstate(all="ignore"):
        least, _ = enclose(core.arguments[0], [(np.float64(-1e50), np.float64(1e50))] * 3)
    if not least >= 0:  # where the root is NaN, the user must hear of it
        return node
    difference = subtract(core.arguments[0], constant((b / a) * (b / a)))
    return difference if a > 0 else negate(difference)
