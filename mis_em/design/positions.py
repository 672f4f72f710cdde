"""This module lists MS 2's positions (eq. 1 and 2), and what it covers at each (eq. 4 and 5)."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real

Size: TypeAlias = tuple[int, int]
"""A size is a number of rows and a number of columns."""
Corners: TypeAlias = NDArray[np.int_]
"""Corners give the row and column of MS 1 under MS 2's first element, as [position, 2]."""


def corner_positions(
    ms1: Size, ms2: Size, move: str = "xy", step: int = 1, overhang: tuple[int, int] = (0, 0)
) -> Corners:
    """List every position in the order of eq. 2, with the paper's footnotes' limits on movement.

    MS 2 moves `step` elements at a time along the axes in `move`, and may stick out by `overhang`
    rows and columns. On an axis that it does not move along, it stays central.
    """
    if 0 in ms2:
        return np.zeros((1, 2), int)
    along = []
    for axis, outer, inner, beyond in zip("yx", ms1, ms2, overhang, strict=True):
        beyond = min(beyond, inner - 1)
        travel = outer - inner + 2 * beyond
        stops = np.arange(0, travel + 1, step) + travel % step // 2 - beyond
        along.append(stops if axis in move else np.array([(outer - inner) // 2]))
    return np.stack(np.meshgrid(*along, indexing="ij"), axis=-1).reshape(-1, 2)


def to_shifts(corners: Corners, ms1: Size, ms2: Size) -> Real:
    """Return MS 2's centre less MS 1's along x and y, in elements, as [position, 2]."""
    shifts: Real = (corners + np.subtract(ms2, ms1) / 2)[:, ::-1]
    return shifts


def to_corners(shifts: Real, ms1: Size, ms2: Size) -> Corners:
    """Return the corners that lie nearest to `shifts[position, x or y]`, which are in elements."""
    corners: Corners = np.rint(shifts[:, ::-1] - np.subtract(ms2, ms1) / 2).astype(int)
    return corners


def covering_elements(corners: Corners, ms1: Size, ms2: Size) -> NDArray[np.int_]:
    """Return the index of MS 2's element over each of MS 1's, as [position, element of MS 1].

    An uncovered element gets N. So indexing MS 2's transmissions, with a 1 appended, gives eq. 4
    without the matrices of eq. 5.
    """
    row = np.arange(ms1[0])[:, None] - corners[:, 0, None, None]
    column = np.arange(ms1[1]) - corners[:, 1, None, None]
    covered = (row >= 0) & (row < ms2[0]) & (column >= 0) & (column < ms2[1])
    return np.where(covered, row * ms2[1] + column, ms2[0] * ms2[1]).reshape(len(corners), -1)


def centres(count: int, pitch: float) -> Real:
    """Return the centres of a row of `count` elements, measured from the middle of the row."""
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * pitch


def overlay(ms2: Complex, ms1: Size, shift: tuple[float, float], uncovered: Complex) -> Complex:
    """Average `ms2[row, column, ...]` over each element of MS 1, which is eq. 4 for any shift.

    The shift is along x and y, in elements. The value `uncovered` counts where MS 2 is not.
    """
    rows, columns = (
        np.maximum(0, 1 - np.abs(centres(outer, 1)[:, None] - centres(inner, 1) - along))
        for outer, inner, along in zip(ms1, ms2.shape[:2], shift[::-1], strict=True)
    )
    change: Complex = np.einsum("ar,bc,rc...->ab...", rows, columns, ms2 - uncovered, optimize=True)
    return uncovered + change


def paper_directions(users: int) -> list[tuple[float, float]]:
    """Return each user's theta and phi in degrees. The paper's azimuths start from the y axis."""
    return [(45.0, 90 - azimuth) for azimuth in np.linspace(-60, 60, users).tolist()]
