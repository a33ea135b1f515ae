"""Trees of objects as flat lists, since pickle and deepcopy recurse and trees can be very deep."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Packed = list[tuple[type, dict[str, Any]]]


@dataclass(frozen=True)
class _Link:
    position: int


def links(node: Any, kind: type) -> list[Any]:
    """The objects of a kind that are attributes of the node, or in lists that are."""
    lists = (value if type(value) is list else [value] for value in vars(node).values())
    return [item for items in lists for item in items if isinstance(item, kind)]


def reachable(root: Any, below: Callable[[Any], list[Any]]) -> list[Any]:
    """Each node once, the root first."""
    nodes, seen = [root], {id(root)}
    for node in nodes:
        new = {id(child): child for child in below(node) if id(child) not in seen}
        seen.update(new)
        nodes += new.values()
    return nodes


def pack(root: Any, kind: type) -> Packed:
    nodes = reachable(root, lambda node: links(node, kind))
    places = {id(node): _Link(i) for i, node in enumerate(nodes)}
    return [(type(node), _swapped(vars(node), kind, lambda n: places[id(n)])) for node in nodes]


def unpack(packed: Packed) -> Any:
    nodes: list[Any] = [object.__new__(kind) for kind, _ in packed]
    for node, (_, state) in zip(nodes, packed, strict=True):
        vars(node).update(_swapped(state, _Link, lambda link: nodes[link.position]))
    return nodes[0]


def _swapped(state: dict[str, Any], kind: type, swap: Callable[[Any], Any]) -> dict[str, Any]:
    def one(value: Any) -> Any:
        return swap(value) if isinstance(value, kind) else value

    return {key: list(map(one, v)) if type(v) is list else one(v) for key, v in state.items()}
