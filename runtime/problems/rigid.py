"""Rigid motions, and words for the one that a load drives."""

import numpy as np

from ..base import checks
from ..base.arrays import Array
from .motions import Imbalance

_NOISE = 1e-4


def rigid_motions(dim: int) -> Array:
    """[motion, component, value or slope]: along each axis, then about each; in 2D, about z."""
    motions, axes = np.zeros((6, 3, 4)), np.eye(3)
    motions[:3, :, 0] = axes
    motions[3:, :, 1:] = np.cross(axes[:, None], axes).swapaxes(1, 2)
    return motions if dim == 3 else motions[[0, 1, 5], :2, :3]


def describe(imbalance: Imbalance) -> str:
    """A translation if the load drives one, since that is the easier to picture."""
    dim, radius = len(imbalance.centre), imbalance.radius
    load = imbalance.work @ imbalance.free
    turns, mixtures = np.linalg.eigh(imbalance.free[:, dim:] @ imbalance.free[:, dim:].T)
    shifts = mixtures.T[turns < _NOISE**2] @ imbalance.free
    force = (shifts @ load @ shifts)[:dim]
    if (size := np.linalg.norm(force)) > _NOISE * np.linalg.norm(load):
        return f"translate along {_tidy(force / size)}, with a net force of {size:.6g} that way"
    turning = turns >= _NOISE**2
    mixtures = mixtures.T[turning] / np.sqrt(turns[turning, None])  # each turns at unit rate
    motion = mixtures @ imbalance.work @ mixtures @ imbalance.free
    shift, turn = np.zeros((2, 3))
    shift[:dim], turn[3 - len(motion[dim:]) :] = motion[:dim], motion[dim:]
    rate = np.linalg.norm(turn)
    centre = imbalance.centre + radius * np.cross(turn, shift)[:dim] / rate**2
    axis = f"the axis along {_tidy(turn / rate)} through " * (dim == 3)
    return f"rotate about {axis}{_tidy(centre, radius)}, with a net moment of {radius * rate:.6g}"


def _tidy(point: Array, size: float = 1.0) -> str:
    return checks.show(point.round(4 - int(np.log10(size))) + 0.0)
