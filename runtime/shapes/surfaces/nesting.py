"""Which shells are cavities of which, and which overlap."""

from dataclasses import dataclass

import numpy as np

from ...base import checks
from ...base.arrays import Array
from .contacts import Contacts
from .mesh import normals_of, widths_of
from .orienting import Shells
from .search import windings

_WEIGHTS = np.array(
    [0.3137, 0.3319, 0.3544]
)  # near a triangle's middle, but on no line of symmetry


@dataclass(frozen=True)
class Nesting:
    depths: Array  # each shell's; odd for a cavity
    within: Array  # the pairs of a shell and one that holds it
    overlap: str | None = None  # a place


def nesting_of(shells: Shells, contacts: Contacts, rounding: float) -> Nesting:
    if shells.count == 1:
        return Nesting(np.zeros(1, int), np.empty((0, 2), int))
    points, owners = _probes(shells, contacts, rounding)
    probe, outer, _ = windings(points, shells.mesh.corners(), shells.labels)
    foreign = owners[probe] != outer
    keys, first, hits = np.unique(
        (owners[probe] * np.int64(shells.count) + outer)[foreign], True, return_counts=True
    )
    inner, outer = np.divmod(keys, shells.count)
    holds = (hits == np.bincount(owners)[inner]) & (
        shells.volumes[inner] < shells.volumes[outer] * (1 - 1e-9)
    )
    crossing = contacts.of_kind("CROSSING") & contacts.mutual
    holds &= ~_among(keys, contacts.shells[crossing], shells.count)
    # A shell flush with the one around it is a second body, unless it is saved as a void.
    flush = _among(keys, contacts.shells[contacts.of_kind("FLUSH")], shells.count)
    holds &= ~flush | (shells.senses()[inner] != shells.senses()[outer])

    within = np.column_stack([inner, outer])[holds]
    strays = probe[foreign][first[~holds & ~_among(keys, within, shells.count)]]
    overlap = checks.show(points[strays[0]]) if len(strays) else None
    if crossing.any():
        overlap = overlap or contacts.place(shells, crossing)
    return Nesting(_depths(within, shells.count), within, overlap)


def _probes(shells: Shells, contacts: Contacts, rounding: float) -> tuple[Array, Array]:
    """Points just inside each shell's largest face, and the faces that are near another shell."""
    most = np.zeros(shells.count)
    np.maximum.at(most, shells.labels, shells.areas)
    tied = np.flatnonzero(shells.areas == most[shells.labels])
    largest = tied[np.unique(shells.labels[tied], return_index=True)[1]]
    near = np.unique(contacts.faces[contacts.mutual])
    faces = np.union1d(largest, near[widths_of(shells.mesh.corners(near)) > 20 * rounding])
    corners = shells.mesh.corners(faces)
    inward = -normals_of(corners) / (2 * shells.areas[faces, None])
    return _WEIGHTS @ (corners - corners[:, :1]) + 2 * rounding * inward + corners[
        :, 0
    ], shells.labels[faces]


def _among(keys: Array, pairs: Array, count: int) -> Array:
    """Whether each pair of shells is one of these, in either order."""
    return np.isin(keys, pairs.astype(np.int64) @ [[count, 1], [1, count]])


def _depths(within: Array, count: int) -> Array:
    """The longest chain of shells around each."""
    depths, before = np.zeros(count, int), np.ones(count, int)
    while (depths != before).any():
        before = depths.copy()
        np.maximum.at(depths, within[:, 0], before[within[:, 1]] + 1)
    return depths
