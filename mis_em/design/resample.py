"""This module lays a turned or round surface over MS 1, where eq. 4's whole elements do not do.

Each element of MS 1 is cut into `fine` × `fine` squares, and the other surface is sampled at their
centres. That keeps the moiré lobes of the two lattices. Poses are in MS 1's axes and elements.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Real
from geometry.stack import Pose, rotation
from mis_em.design.positions import Size, centres

_SQUARES_A_SIDE = 8
"""An element's shares of area are counted on this many squares a side, chosen by judgement."""
_SQUARES_AT_A_TIME = 2**19
"""Working on this many squares at a time bounds the memory, and changes no result."""


def covering(ms1: Size, other: Size, pose: Pose, fine: int, *, is_round: bool) -> NDArray[np.int_]:
    """Return the index of the `other` surface's element over each square, as [row, column].

    An uncovered square gets that surface's number of elements.
    """
    return np.vstack(
        [_covering(each, other, pose, fine, is_round) for each in _square_centres(ms1, fine)]
    )


def _covering(at: Real, other: Size, pose: Pose, fine: int, is_round: bool) -> NDArray[np.int_]:
    """Return the index of the element over each of the points `at[x or y, row, column]`."""
    shifted = at - np.reshape(pose[:2], (2, 1, 1))
    local = np.tensordot(rotation(-pose.angle_deg), shifted, 1)
    half = np.divide(other[::-1], 2)
    column, row = (np.floor(x + h).clip(0, 2 * h - 1) for x, h in zip(local, half, strict=True))
    if is_round:  # The half square more covers those that the rim of an equal MS 1 cuts.
        covered = np.hypot(*local) < half[0] + 0.5 / fine
    else:
        covered = (np.abs(local) < half[:, None, None]).all(axis=0)
    return np.where(covered, row * other[1] + column, other[0] * other[1]).astype(int)


def lit(ms1: Size, fine: int, *, is_round: bool) -> Real:
    """Return the share of each square that lies in the frame's opening, as [row, column]."""
    return np.vstack([_lit(each, ms1, fine, is_round) for each in _square_centres(ms1, fine)])


def _lit(at: Real, ms1: Size, fine: int, is_round: bool) -> Real:
    within = (ms1[1] / 2 - np.hypot(*at)) * fine + 0.5
    return np.asarray(within.clip(0, 1) if is_round else np.ones(within.shape))


def lit_elements(ms1: Size, *, is_round: bool) -> Real:
    """Return the share of each element that lies in the frame's opening, as [row, column]."""
    squares = lit(ms1, _SQUARES_A_SIDE if is_round else 1, is_round=is_round)
    return np.asarray(squares.reshape(ms1[0], len(squares) // ms1[0], ms1[1], -1).mean(axis=(1, 3)))


def shares(ms1: Size, other: Size, poses: Sequence[Pose], *, is_round: bool) -> sparse.csr_array:
    """Return the shares of each element's lit area that lie under the `other` surface's elements.

    The matrix is [pose × element of MS 1, element of the other or none], as `Problem` takes it.
    """
    blocks: list[list[sparse.csr_array]] = [[] for _ in poses]
    for at in _square_centres(ms1, _SQUARES_A_SIDE):
        weights = _lit(at, ms1, _SQUARES_A_SIDE, is_round).ravel() + 1e-9
        count = weights.size // _SQUARES_A_SIDE**2
        numbers = np.arange(count).reshape(-1, ms1[1])
        elements = np.kron(numbers, np.ones((_SQUARES_A_SIDE,) * 2, int)).ravel()
        weights /= np.bincount(elements, weights)[elements]
        for pose, own in zip(poses, blocks, strict=True):
            over = _covering(at, other, pose, _SQUARES_A_SIDE, is_round)
            entries = weights, (elements, over.ravel())
            # Copying frees the memory of the entries that were summed.
            own.append(sparse.csr_array(entries, (count, other[0] * other[1] + 1)).copy())
    return sparse.csr_array(sparse.vstack([block for own in blocks for block in own]))


def _square_centres(size: Size, fine: int) -> Iterator[Real]:
    """Yield the squares' centres as [x or y, row, column], some rows of elements at a time."""
    y, x = (centres(count * fine, 1 / fine) for count in size)
    rows = fine * max(1, _SQUARES_AT_A_TIME // (fine * len(x)))
    return (np.array(np.meshgrid(x, y[first : first + rows])) for first in range(0, len(y), rows))
