"""Nitsche's parameter for each cut cell, large enough to keep the operator definite.

The flux of a polynomial of degree k is one of degree k - 1. So what counts is the largest ratio of
∫ w² on a cell's Dirichlet boundary to ∫ w² in the volume that holds it: its own, and a share of
that of the cells that its ghost faces tie it to.
"""

import os

import numpy as np
from numpy.polynomial.legendre import legvander

from ..base.arrays import Array, chunks, gauss_rule, groups, index_box, tensor_product
from ..base.native import Kernels
from ..product.terms import outer_table
from ..space.mesh import Mesh

_LEAST = float(os.environ.get("N0", 10))  # times k (k + 1): enough for any well-resolved boundary
_USUAL_AREA = 1.25  # of such a boundary in a cell, in faces
_SAFETY = float(
    os.environ.get("NS", 8)
)  # on that ratio, which leaves out the modes of higher total degree
_NEIGHBOURS_SHARE = float(os.environ.get("NT", 0.25))


class NitscheBound:
    """Give it all the cut cells' volume moments first. A coefficient may weigh all moments,
    with these `means` in the cut cells."""

    def __init__(self, mesh: Mesh, kernels: Kernels, means: Array) -> None:
        self._means = means
        self._mesh, self._kernels, k = mesh, kernels, kernels.degree
        powers = index_box([k] * kernels.dim)
        self._chosen = np.flatnonzero(powers.sum(axis=1) < k)
        powers, values = powers[self._chosen], self._legendre(kernels.moment_points).T
        self._table = outer_table(values, values).reshape(k * k, -1)
        self._where = (k * powers[:, None] + powers) @ (k * k) ** np.arange(kernels.dim)
        self._volumes = np.zeros((mesh.cut.size, len(powers), len(powers)))

    def _legendre(self, points: Array) -> Array:
        k = self._kernels.degree
        return legvander(2 * points - 1, k - 1) * np.sqrt(2 * np.arange(k) + 1)

    def _grams(self, moments: Array) -> Array:
        grams = np.empty((len(moments), *self._where.shape))
        for part in chunks(len(moments), len(self._table) ** self._kernels.dim):
            grams[part] = self._kernels.loops.apply_tensor(
                moments[part], [self._table] * self._kernels.dim
            )[:, self._where]
        return grams

    def add_volumes(self, rows: Array, moments: Array) -> None:
        self._volumes[rows] = self._grams(moments)

    def share_volumes(self) -> None:
        """A whole neighbour is taken to have the cell's own coefficient."""
        mesh, keys, size = self._mesh, self._mesh.cut.keys(), len(self._chosen)
        assert mesh.graph
        near, grams = mesh.partition.deal_rows(mesh.team, keys, self._volumes, layers=1)
        rows, ends, faces = mesh.graph.neighbours(keys)
        is_cut, self._volumes = mesh.near_cut.contains(ends), self._volumes.copy()
        for face, members in groups(faces):
            shift, cut, whole = (
                self._shift(face),
                members[is_cut[members]],
                members[~is_cut[members]],
            )
            wholes = (
                np.bincount(rows[whole], minlength=len(keys))
                * self._means
                * mesh.grid.spacing.prod()
            )
            self._volumes[rows[whole]] += wholes[rows[whole], None, None] * (shift @ shift.T)
            for some in (cut[part] for part in chunks(len(cut), size * size)):
                theirs = grams[np.searchsorted(near, ends[some])]
                holders, first = np.unique(rows[some], return_index=True)
                sums = theirs if len(first) == len(some) else np.add.reduceat(theirs, first)
                half = (sums.reshape(-1, size) @ shift.T).reshape(sums.shape).swapaxes(1, 2)
                self._volumes[holders] += (half.reshape(-1, size) @ shift.T).reshape(sums.shape)

    def _shift(self, face: int) -> Array:
        """Our basis in that of the cell beyond a face, times the root of its share."""
        points, weights = gauss_rule(self._kernels.degree)
        factors = [np.eye(len(points))] * self._kernels.dim
        factors[face // 2] = (
            self._legendre(points + 2 * (face % 2) - 1).T * weights @ self._legendre(points)
        )
        return _NEIGHBOURS_SHARE**0.5 * tensor_product(factors)[np.ix_(self._chosen, self._chosen)]

    def parameters(self, rows: Array, surface: Array) -> Array:
        """γ_D over h, from the moments of these cells' Dirichlet boundary."""
        k, h = self._kernels.degree, self._mesh.grid.spacing.min()
        volumes, size = self._volumes[rows], len(self._chosen)
        traces = np.einsum("nii->n", volumes)[:, None, None]
        ratios = np.linalg.solve(volumes + 1e-14 * traces * np.eye(size), h * self._grams(surface))
        for _ in range(2):  # the trace of a power bounds the largest eigenvalue closely
            ratios = ratios @ ratios
        largest = abs(np.einsum("nij,nji->n", ratios, ratios)) ** 0.125
        areas = surface.sum(axis=1) * h / (self._mesh.grid.spacing.prod() * self._means[rows])
        least = _LEAST * k * (k + 1) * np.maximum(1, areas / _USUAL_AREA)
        return np.maximum(least, _SAFETY * largest) / h
