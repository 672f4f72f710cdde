"""The longest time step at which a medium is sure to be stable.

No mode of the grid is faster than the fastest of any one voxel, however each site's coefficient
is shared out among the voxels that it touches (Irons and Treharne, 1971).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex, Real

_SITES = np.array(list(itertools.product(range(3), repeat=3)))  # level, x and y within a voxel
_EDGES, _FACES = (_SITES[(_SITES == 1).sum(axis=1) == count] for count in (1, 2))
_SAFETY = 0.995
IN_AIR = 0.574


def _curl() -> Real:
    """[face, edge]."""
    apart = _EDGES - _FACES[:, None]
    along, normal = (_EDGES == 1) * 1, (_FACES != 1) * 1
    turn = (np.cross(apart, along) * normal[:, None]).sum(axis=-1)
    return np.asarray(turn * (np.abs(apart).sum(axis=-1) == 1), float)


def courant(images: Sequence[Complex], lengths: Real, step: int) -> float:
    """For one `step` of a column whose levels have these `lengths`, from its three `images`."""
    before, first, length, second, after = np.pad(lengths, 1, constant_values=1)[2 * step :][:5]
    # A plane is shared between its steps as their stiffness is.
    shares = first * before / (before + length), 1 / length, second * after / (after + length)
    nx, ny = (size - 1 for size in images[0].shape)
    values = [images[z].real[x : x + nx : 2, y : y + ny : 2] for z, x, y in [*_EDGES, *_FACES]]
    voxels = np.minimum(np.reshape(values, (len(values), -1)).T, 1e6)
    _, distinct = np.unique(np.log(voxels) @ np.sqrt(np.arange(2, 20.0) + 0.1), return_index=True)
    eps, mu = np.split(voxels[distinct], [len(_EDGES)], axis=1)
    masses = eps * np.take(shares, _EDGES[:, 0]) / np.where(_EDGES[:, 0] == 1, 4, 2)
    stiffness = np.take(shares, _FACES[:, 0]) / np.where(_FACES[:, 0] == 1, 2, 1) / mu
    scaled = np.sqrt(stiffness[..., None] / masses[:, None]) * _curl()
    fastest = np.linalg.eigvalsh(scaled @ scaled.swapaxes(1, 2)).max()
    return math.floor(1e3 * _SAFETY * 2 / math.sqrt(fastest)) / 1e3
