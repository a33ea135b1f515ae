"""What a singular operator does not see: on each loose piece, a constant or some rigid motions."""

import numpy as np

from ..base.arrays import Array
from ..parallel.team import Team


class NullSpace:
    """`pieces` has the loose piece of each of the `unknowns`, and `modes` [mode, unknown] the null
    vectors there; a piece that lacks one has zeros. `loads` is the mass matrix times them."""

    def __init__(
        self, team: Team, count: int, unknowns: Array, pieces: Array, modes: Array, loads: Array
    ) -> None:
        self._team, self._count, self._unknowns, self._pieces = team, count, unknowns, pieces
        self._modes, self._loads = modes, loads
        gram = np.stack([self._sums(modes * load) for load in loads], axis=2)
        np.einsum("nii->ni", gram)[np.einsum("nii->ni", gram) == 0] = 1
        self._inverse = np.linalg.inv(gram)

    def _sums(self, values: Array) -> Array:
        sums = [np.bincount(self._pieces, row, self._count) for row in values]
        return self._team.sum(np.array(sums, float).T.copy())

    def imbalances(self, b: Array) -> tuple[Array, Array]:
        """[piece, mode]: the load on each null vector, and the same if nothing cancelled."""
        terms = self._modes * b[self._unknowns]
        return self._sums(terms), self._sums(abs(terms))

    def balance(self, b: Array) -> None:
        """Take from a load, evenly, what no solution could carry."""
        self._project(b, self._modes, self._loads)

    def centre(self, u: Array) -> None:
        """Give a solution zero mean on each loose piece."""
        self._project(u, self._loads, self._modes)

    def _project(self, v: Array, tests: Array, directions: Array) -> None:
        amounts = np.einsum("nij,nj->in", self._inverse, self._sums(tests * v[self._unknowns]))
        v[self._unknowns] -= (amounts[:, self._pieces] * directions).sum(axis=0)
