from ...base.grid import Grid
from ...shapes.extent import Leaves
from .shell import Shell, placed


def combined(grid: Grid, leaves: Leaves) -> Shell:
    if len(leaves) > 1:
        raise NotImplementedError("a faceted domain cannot be combined with another")
    return placed(grid, *leaves[0], 0)
