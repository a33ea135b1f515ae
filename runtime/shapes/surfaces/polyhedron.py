"""Solids bounded by flat faces."""

from typing import Any

import numpy as np

from ..faceted import Faceted
from ..facets import Facets


class Polyhedron(Faceted):
    """The solid within triangles that run anticlockwise seen from outside."""

    def __init__(self, vertices: Any, faces: Any, *, name: str | None = None) -> None:
        self.vertices, self.faces = np.array(vertices, float), np.array(faces, np.int32)
        a, b, c = (self.vertices - self.vertices[0])[self.faces.T]
        normals = np.cross(b - a, c - a)
        self.volume = float((a * normals).sum() / 6)
        self.area = float(np.linalg.norm(normals, axis=1).sum() / 2)
        super().__init__(Facets(self.vertices, self.faces), name)
