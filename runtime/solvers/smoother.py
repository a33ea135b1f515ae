"""Chebyshev smoothing over Jacobi, with exact solves near the boundary."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from ..base.arrays import Array, chunks
from ..base.intervals import Intervals
from ..base.native import support
from ..base.progress import Progress
from ..product import assembly
from ..product.matrixfree import MatrixFree, combine
from .blocks import BlockSolves
from .direct import DirectSolve
from .failures import indefinite

# Chebyshev steps on the finest level in 3D, by degree: what measured fastest to the solution.
_STEPS_IN_3D = (2, 3, 3, 6, 10, 10, 10, 10)
_LANCZOS_STEPS = 12
# Lanczos estimates from below, and too low a bound would make the cycle indefinite.
_EIGENVALUE_MARGIN = 1.15


class Smoother:
    """Jacobi fails on cut cells, so it acts only elsewhere. In 2D the strip around them is thin
    enough to factorise, and is solved in turn with it; in 3D each cut cell's solve is added to it.
    """

    def __init__(self, operator: MatrixFree, depth: int, progress: Progress) -> None:
        mesh, unknowns = operator.mesh, operator.unknowns
        self._operator = operator
        self._strip: DirectSolve | None = None
        self._blocks: BlockSolves | None = None
        if mesh.grid.dim == 2:
            exact = mesh.near_active & mesh.lattice.spread(mesh.near_cut, (-1, 0, 1))
            self._strip = DirectSolve(operator, exact)
            self._steps = 3
        else:
            exact = mesh.near_cut
            self._blocks = BlockSolves(operator, progress)
            self._steps = _STEPS_IN_3D[unknowns.degree - 1]
            if unknowns.degree > 3:  # coarse levels cost a quarter each, and repay more smoothing
                self._steps += self._steps * 2 * min(depth, 3) // 3
        self._jacobi = _inverse_diagonal(operator, unknowns.owned & unknowns.nodes_of(exact))
        self._residual, self._direction = np.zeros(operator.size), np.zeros(operator.size)
        self._largest = _EIGENVALUE_MARGIN * self._largest_eigenvalue()

    def before(self, x: Array, b: Array) -> Array:
        """Smooth from zero. Returns the residual, which lasts until the next call."""
        self._chebyshev(x, b, from_zero=True)
        self._solve_strip(x, b)
        self._operator.residual(self._residual, b, x)
        return self._residual

    def after(self, x: Array, b: Array) -> None:
        """The adjoint of `before`, which makes the cycle symmetric."""
        self._solve_strip(x, b)
        self._chebyshev(x, b, from_zero=False)

    def _solve_strip(self, x: Array, b: Array) -> None:
        if self._strip:
            self._operator.residual(self._residual, b, x)
            self._strip.add(x, self._residual)

    def _precondition(self, z: Array, r: Array) -> None:
        np.multiply(self._jacobi, r, out=z)
        if self._blocks:
            self._blocks.add(z, r)

    def _chebyshev(self, x: Array, b: Array, from_zero: bool) -> None:
        r, direction = self._residual, self._direction
        smallest = self._largest / (self._steps**2 * (3 if self._blocks else 1.5))
        centre, radius = (self._largest + smallest) / 2, (self._largest - smallest) / 2
        rho = radius / centre
        if from_zero:
            self._precondition(direction, b)
            direction /= centre
            x[:] = direction
        for step in range(from_zero, self._steps):
            weight, momentum = 1 / centre, 0.0
            if step:
                rho, previous = 1 / (2 * centre / radius - rho), rho
                weight, momentum = 2 * rho / radius, rho * previous
            self._operator.apply(r, x)
            support().call("jacobi_step", len(r), b, r, weight, self._jacobi, momentum, direction)
            if self._blocks:
                self._blocks.add(direction, r, weight)
            x += direction

    def _largest_eigenvalue(self) -> float:
        """Of the preconditioned operator, from the Lanczos coefficients of a few CG steps."""
        operator, r, p = self._operator, self._residual, self._direction
        z = np.zeros(operator.size)
        for part in chunks(operator.size):  # noise that does not depend on the partition
            r[part] = (
                np.sin(operator.unknowns.owned.keys(part) % 1_000_003.0 * 12.9898) * 43758.5 % 1
                - 0.5
            )
        self._precondition(p, r)
        first = product = operator.dot(r, p)
        diagonal, beside, carried = list[float](), list[float](), 0.0
        while len(diagonal) < _LANCZOS_STEPS and product > 1e-24 * first:
            operator.apply(z, p)
            energy = operator.dot(p, z)
            if not energy > 0:
                raise indefinite()
            combine(-product / energy, z, 1.0, r)
            self._precondition(z, r)
            inverse_step, ratio = energy / product, operator.dot(r, z) / product
            diagonal.append(inverse_step + carried)
            beside.append(inverse_step * abs(ratio) ** 0.5)
            product, carried = product * ratio, inverse_step * ratio
            combine(1.0, z, ratio, p)
        return float(eigvalsh_tridiagonal(diagonal, beside[:-1])[-1]) if diagonal else 1.0


def _inverse_diagonal(operator: MatrixFree, excluded: Intervals) -> Array:
    diagonal, unknowns = assembly.diagonal(operator), operator.unknowns
    with operator.team.together():
        if not (diagonal > 0).all():
            raise indefinite(unknowns.point_of(int(diagonal.argmin())))
    diagonal[unknowns.owned.position(excluded.keys())] = np.inf
    return np.reciprocal(diagonal, out=diagonal)
