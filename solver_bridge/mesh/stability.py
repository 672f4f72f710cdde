"""Find the longest time step at which a medium is stable.

No mode of the grid is faster than the fastest of any one block of voxels, however each site's
coefficient is shared out among the blocks that it touches (Irons and Treharne, 1971). Single
voxels give that bound quickly. A lone fast site, such as a corner's, is judged in a larger block.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real

_SAFETY = 0.995
"""The step keeps to this fraction of the bound, which was chosen by judgement."""
_IN_AIR = 0.574
"""This is the step of a uniform grid of air: 1/√3, times `_SAFETY`."""
_GOOD_ENOUGH = 0.5
"""A voxel that allows this step is not judged again in a block. It was chosen by judgement."""
Places = NDArray[np.int_]


def courant(images: Sequence[NDArray[np.floating]], lengths: Real) -> float:
    """Return the Courant number for the real parts of `images`, on levels of these `lengths`."""
    air = [np.ones_like(images[0])] * 2
    padded, lengths = [*air, *images, *air], np.pad(lengths, 3, constant_values=1)
    lengths[[3, -4]] += 0.5  # The air goes on beyond the column's ends.
    voxels = 2 * np.indices([side // 2 for side in images[0].shape]).reshape(2, -1)
    least = _IN_AIR
    for low in range(2, len(images), 2):
        limits = _limits(padded[low : low + 3], lengths[low : low + 5], voxels)
        if (slow := limits < min(least, _GOOD_ENOUGH)).any():
            wider = padded[low - 2 : low + 5], lengths[low - 2 : low + 7]
            blocks = _limits(*wider, voxels[:, slow] - 2)
            limits[slow] = np.maximum(limits[slow], blocks)
        least = min(least, limits.min())
    return math.floor(1e3 * least) / 1e3


def _limits(images: Sequence[NDArray[np.floating]], lengths: Real, corners: Places) -> Real:
    """Return the longest stable step of each cube that spans the `images` from one of `corners`.

    The `lengths` reach one level further each way.
    """
    edges, faces, curl = _cube(len(images))
    sites, (columns, rows) = np.vstack([edges, faces]), np.subtract(images[0].shape, 1)
    spans = corners[:, None] + np.arange(len(images))[:, None]
    x, y = spans[0] % columns * (rows + 1), spans[1] % rows

    def values(cubes: slice | Places) -> Iterator[Real]:
        for level, i, j in sites:
            yield np.minimum(images[level].take(x[i, cubes] + y[j, cubes]), 1e6, dtype=float)

    # Most cubes are alike, and this hash of their values lets each kind be solved once.
    keys = sum(np.log(each) * math.sqrt(i + 2.1) for i, each in enumerate(values(slice(None))))
    _, distinct, which = np.unique(np.round(keys, 4), return_index=True, return_inverse=True)
    eps, mu = np.split(np.transpose(list(values(distinct))), [len(edges)], 1)
    # A plane is shared between its steps as their stiffness is.
    depths = np.where(np.arange(len(images)) % 2, 1 / lengths[1:-1], lengths[1:-1])
    depths[[0, -1]] *= lengths[[0, -1]] / (lengths[[0, -1]] + lengths[[2, -3]])
    widths = np.pad(np.ones(len(images) - 2), 1, constant_values=0.5)
    volumes = depths[sites[:, 0]] * widths[sites[:, 1:]].prod(axis=1)
    masses, stiffness = np.split(volumes, [len(edges)])
    scaled = np.sqrt((stiffness / mu)[..., None] / (masses * eps)[:, None]) * curl
    fastest = np.linalg.eigvalsh(scaled @ scaled.swapaxes(1, 2)).max(axis=1)
    return np.asarray(_SAFETY * 2 / np.sqrt(fastest)[which])


@functools.cache
def _cube(side: int) -> tuple[Places, Places, Real]:
    """Return the level, x and y of a cube's edges and of its faces, and the curl [face, edge]."""
    sites = np.array(list(itertools.product(range(side), repeat=3)))
    edges, faces = (sites[(sites % 2).sum(axis=1) == count] for count in (1, 2))
    apart = edges - faces[:, None]
    turn = (np.cross(apart, edges % 2) * (1 - faces % 2)[:, None]).sum(axis=-1)
    return edges, faces, np.asarray(turn * (np.abs(apart).sum(axis=-1) == 1), float)
