"""What a surface file holds, and what is wrong with it, even if it is refused."""

import os
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array
from .formats import naming, read_mesh
from .mending import Findings, Solid, mend


@dataclass(frozen=True)
class Inspection:
    triangles: Array  # as saved, at [triangle, corner, axis]
    lower: Array
    upper: Array
    mended: list[str]
    doubts: list[str]  # what `read_surface` warns of
    solid: Solid | None  # its mesh, volume, area, and counts of bodies and cavities
    refusal: str | None  # why there is no solid


def inspect_surface(path: str | os.PathLike[str]) -> Inspection:
    """Raises only if the file gives no triangles at all."""
    with naming(path):
        mesh = read_mesh(path)
    findings, solid, refusal = Findings(), None, None
    try:
        solid = mend(mesh, findings)
    except ValueError as error:
        refusal = str(error)
    triangles = mesh.corners()
    lower, upper = np.min(triangles, axis=(0, 1)), np.max(triangles, axis=(0, 1))
    return Inspection(triangles, lower, upper, findings.mended, findings.doubts, solid, refusal)
