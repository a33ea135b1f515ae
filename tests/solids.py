"""Surfaces for tests, and what every `Facets` must satisfy."""

import math
from collections import Counter

import numpy as np

CORNERS = np.array([(i & 1, i >> 1 & 1, i >> 2) for i in range(8)], float)
QUADS = np.array(
    [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (2, 6, 7, 3), (0, 4, 6, 2), (1, 3, 7, 5)]
)


def block(lower=0.0, upper=1.0, other_diagonals=False):
    """Triangles at [triangle, corner, axis]."""
    quads = np.roll(QUADS, int(other_diagonals), axis=1)
    return np.where(CORNERS, upper, lower)[quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)] * 1.0


def indexed(*bodies):
    points = np.concatenate(bodies).reshape(-1, 3)
    return points, np.arange(len(points)).reshape(-1, 3)


def enclosed(domain):
    """The volume, and the area but for the caps, of a surface that is checked to be closed."""
    facets = domain._facets
    faces, dim = facets.faces, facets.faces.shape[1]
    assert (faces.dtype, facets.vertices.dtype) == (np.int32, np.float64)
    assert faces.flags.c_contiguous and facets.vertices.flags.c_contiguous
    assert len(np.unique(facets.vertices, axis=0)) == len(facets.vertices) == len(np.unique(faces))
    edges = np.stack([faces, np.roll(faces, -1, 1)], 2).reshape(-1, 2) if dim == 3 else faces
    forward, backward = (
        Counter(map(tuple, e[:, : dim - 1].tolist())) for e in (edges, edges[:, ::-1])
    )
    assert forward == backward
    corners = (facets.vertices - facets.vertices[:1])[faces]
    spans = (corners[:, 1:] - corners[:, :1])[: len(faces) - facets.caps]
    sizes = np.linalg.norm(
        np.cross(spans[:, 0], spans[:, 1]) / 2 if dim == 3 else spans[:, 0], axis=1
    )
    return np.linalg.det(corners).sum() / math.factorial(dim), sizes.sum()
