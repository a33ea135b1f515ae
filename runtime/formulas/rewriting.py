"""Looking into expression trees, and changing parts of them."""

import math
from collections.abc import Iterator

from .expression import Expression, combine


def nodes_in(node: Expression, *operations: str) -> list[Expression]:
    """The distinct nodes with these operations, the innermost first."""

    def walk(part: Expression) -> Iterator[Expression]:
        for argument in part.arguments:
            yield from walk(argument)
        if part.operation in operations:
            yield part

    return list(dict.fromkeys(walk(node)))


def substitute(node: Expression, old: Expression, new: Expression) -> Expression:
    if node.nodes <= old.nodes:
        return new if node == old else node
    return combine(node.operation, *(substitute(part, old, new) for part in node.arguments))


def linear_form(node: Expression) -> tuple[float, Expression, float]:
    """a, e and b such that the node is a e + b."""
    variables = [argument for argument in node.arguments if not argument.is_constant]
    if node.operation not in ("add", "mul") or len(variables) != 1:
        return 1.0, node, 0.0
    a, core, b = linear_form(variables[0])
    numbers = [argument.value for argument in node.arguments if argument.is_constant]
    if node.operation == "add":
        return a, core, b + sum(numbers)
    return a * math.prod(numbers), core, b * math.prod(numbers)
