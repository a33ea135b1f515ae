"""The cycle's choices: what measured fastest to the solution."""

import math

from ..product.matrixfree import MatrixFree

# Each table is by dimension, and then for Diffusion's stabilisation and for the paper's.
# Levels with at most this many unknowns are factorised.
DIRECT_UNKNOWNS = {2: (6_000, 10_000), 3: (1_500, 2_000)}
# In 2D so are those this many times smaller than the finest: each level has fixed costs, which
# ranks cannot share.
_DIRECT_SHARE_IN_2D, MOST_DIRECT_IN_2D = 12, 30_000
# Chebyshev steps on the finest level, by degree.
STEPS = {
    2: ((2, 2, 3, 2, 2, 2, 2, 2), (2,) * 8),
    3: ((2, 2, 3, 4, 6, 10, 10, 10), (2, 3, 3, 6, 10, 10, 10, 10)),
}
# Coarse levels smooth less well at high degree. In 3D they cost a quarter each, and repay more
# steps: this share more for each of the first three.
GROWTH = (0, 0, 0.5, 1, 1, 1, 1, 1)
_MOST_BLOCKS_DEGREE_IN_2D = (3, 0)
# In 3D alone. They cost more at high degree, and do less against the paper's penalty.
_PATCHES_PAY_FROM = ((30, 30, 30, 40, 55, 55, 80, 80), (45, 45, 45, 100, 200, 200, 200, 200))


def is_large(level: MatrixFree, finest: MatrixFree) -> bool:
    unknowns, dim = level.unknowns, level.mesh.grid.dim
    most = DIRECT_UNKNOWNS[dim][not level.form.modes]
    if dim == 2:
        most = max(most, min(finest.unknowns.total // _DIRECT_SHARE_IN_2D, MOST_DIRECT_IN_2D))
    return unknowns.total > max(most, unknowns.components * level.form.kernels.cell_nodes)


def most_iterations(operator: MatrixFree) -> float:
    """Patches pay for a solve that has more than this many still to go."""
    # Elasticity is mostly slow for reasons that patches do not touch, such as incompressibility.
    if (
        operator.mesh.grid.dim == 2
        or operator.unknowns.components > 1
        or not is_large(operator, operator)
    ):
        return math.inf
    return _PATCHES_PAY_FROM[not operator.form.modes][operator.unknowns.degree - 1]


def smoothing(operator: MatrixFree, depth: int) -> tuple[int, bool]:
    """A level's steps, and whether it solves strips along the boundary in place of blocks."""
    dim = operator.mesh.grid.dim
    degree = operator.unknowns.degree
    is_papers = not operator.form.modes
    steps = STEPS[dim][is_papers][degree - 1]
    if dim == 2:
        return steps, degree > _MOST_BLOCKS_DEGREE_IN_2D[is_papers]
    return steps + int(steps * GROWTH[degree - 1] * min(depth, 3)), False
