"""A plain assembler that loops over cells and points, and shares no code with the product."""

import itertools
import math
from functools import cache, reduce

import numpy as np
from numpy.polynomial import Legendre
from scipy import sparse


@cache
def nodes(k):
    return np.r_[0, Legendre.basis(k, domain=[0, 1]).deriv().roots().real, 1]


@cache
def basis(k):
    return [Legendre.fit(nodes(k), unit, k, domain=[0, 1]) for unit in np.eye(k + 1)]


def gauss(lower, upper, n):
    """A tensor rule on a box; an axis of no length gets one point of weight 1."""
    t, w = np.polynomial.legendre.leggauss(n)
    rules = [
        [(a, 1.0)] if a == b else list(zip(a + (b - a) * (t + 1) / 2, w * (b - a) / 2, strict=True))
        for a, b in zip(lower, upper, strict=True)
    ]
    table = np.array(list(itertools.product(*rules)))
    return table[:, :, 0], table[:, :, 1].prod(axis=1)


def shapes(k, points, orders):
    """[point, function]: a partial derivative of every basis function on the unit cell."""
    lines = [
        np.array([phi.deriv(order)(x) for phi in basis(k)]).T
        for x, order in zip(points.T, orders, strict=True)
    ]
    return reduce(
        lambda a, b: (b[:, :, None] * a[:, None]).reshape(len(a), a.shape[1] * (k + 1)), lines
    )


def cell_matrix(k, h, volume, surface, penalty):
    """Rules have points on the unit cell and true weights; that of the surface also normals."""
    axes = np.eye(len(h), dtype=int)
    points, weights = volume
    slopes = [shapes(k, points, axis) / side for axis, side in zip(axes, h, strict=True)]
    matrix = sum(slope.T * weights @ slope for slope in slopes)
    if surface:
        points, weights, normals = surface
        values = shapes(k, points, 0 * axes[0])
        flux = sum(shapes(k, points, axes[a]) / h[a] * normals[:, [a]] for a in range(len(h)))
        mixed = flux.T * weights @ values
        matrix += penalty * (values.T * weights @ values) - mixed - mixed.T
    return matrix


def face_matrix(k, h, axis):
    """On the nodes of the lower cell and then those of the upper one."""
    normal = np.eye(len(h), dtype=int)[axis]
    points, weights = gauss(0 * normal, 1 - normal, k + 1)
    matrix = 0
    for j in range(1, k + 1):
        jump = np.hstack([-shapes(k, points + normal, j * normal), shapes(k, points, j * normal)])
        jump /= h[axis] ** j
        scale = h[axis] ** (2 * j - 1) / math.factorial(j) ** 2 * np.prod(h) / h[axis]
        matrix += scale * (jump.T * weights @ jump)
    return matrix


def box_rules(grid, lower, upper, n):
    """For each active cell of a box domain, its volume rule and its surface rule or None."""
    h, rules = grid.spacing, {}
    for cell in itertools.product(*map(range, grid.cells)):
        ends = [(np.array(corner) - grid.lower) / h - cell for corner in (lower, upper)]
        low, high = np.clip(ends, 0, 1)
        if (low < high).all():
            faces = []
            for axis, side in itertools.product(range(grid.dim), (0, 1)):
                if 0 < ends[side][axis] < 1:
                    a, b = low.copy(), high.copy()
                    a[axis] = b[axis] = ends[side][axis]
                    points, weights = gauss(a, b, n)
                    normals = np.tile((2 * side - 1) * np.eye(grid.dim)[axis], (len(points), 1))
                    faces.append((points, weights * h.prod() / h[axis], normals))
            points, weights = gauss(low, high, n)
            surface = [np.concatenate(column) for column in zip(*faces, strict=True)]
            rules[cell] = (points, weights * h.prod()), surface
    return rules


def assemble(grid, k, rules, nitsche, ghost_penalty):
    """The paper's matrix, and the coordinates of its unknowns."""
    faces = [ghost_penalty * face_matrix(k, grid.spacing, axis) for axis in range(grid.dim)]
    return assemble_terms(grid, k, rules, lambda cell: nitsche / grid.spacing.min(), faces, 0)


def assemble_terms(grid, k, rules, penalty_of, faces, on_cut_cells):
    h, numbers, entries = grid.spacing, {}, []
    local = np.array([index[::-1] for index in np.ndindex(*[k + 1] * grid.dim)])

    def unknowns(cell):
        return [numbers.setdefault(tuple(k * np.array(cell) + i), len(numbers)) for i in local]

    def add(indices, matrix):
        entries.append(
            (matrix.ravel(), np.repeat(indices, len(indices)), np.tile(indices, len(indices)))
        )

    for cell, (volume, surface) in rules.items():
        matrix = cell_matrix(k, h, volume, surface, penalty_of(cell))
        add(unknowns(cell), matrix + bool(surface) * on_cut_cells)
        for axis, step in enumerate(np.eye(grid.dim, dtype=int)):
            above = tuple(cell + step)
            if above in rules and (surface or rules[above][1]):
                add(unknowns(cell) + unknowns(above), faces[axis])
    values, rows, columns = (np.concatenate(column) for column in zip(*entries, strict=True))
    cells, within = np.divmod(list(numbers), k)
    return sparse.csr_matrix((values, (rows, columns))), grid.lower + h * (cells + nodes(k)[within])


def by_coordinates(points):
    return np.lexsort(np.round(points + 1e-7 / 3, 9).T)
