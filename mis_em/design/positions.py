"""Where MS 2 can stand (eq. 1 and 2), and what it then covers (eq. 4 and 5)."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real

Size: TypeAlias = tuple[int, int]
"""Rows, columns."""
Corners: TypeAlias = NDArray[np.int_]
"""[position, 2]: the row and column of MS 1 under MS 2's first element."""


def corner_positions(
    ms1: Size, ms2: Size, move: str = "xy", step: int = 1, overhang: tuple[int, int] = (0, 0)
) -> Corners:
    """Every position in the paper's order, with its footnotes' limits on the movement.

    MS 2 moves `step` elements at a time along the axes in `move`, and may stick out by
    `overhang` rows and columns. On an axis that it does not move along, it stays central.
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
    """[position, 2]: MS 2's centre less MS 1's along x and y, in elements."""
    shifts: Real = (corners + np.subtract(ms2, ms1) / 2)[:, ::-1]
    return shifts


def to_corners(shifts: Real, ms1: Size, ms2: Size) -> Corners:
    """The nearest to these shifts."""
    corners: Corners = np.rint(shifts[:, ::-1] - np.subtract(ms2, ms1) / 2).astype(int)
    return corners


def covering_elements(corners: Corners, ms1: Size, ms2: Size) -> NDArray[np.int_]:
    """[position, element of MS 1]: the index of MS 2's element over it, or N where none is.

    Indexing MS 2's phases, with a 1 appended, by this is eq. 4 without its matrices.
    """
    row = np.arange(ms1[0])[:, None] - corners[:, 0, None, None]
    column = np.arange(ms1[1]) - corners[:, 1, None, None]
    covered = (row >= 0) & (row < ms2[0]) & (column >= 0) & (column < ms2[1])
    return np.where(covered, row * ms2[1] + column, ms2[0] * ms2[1]).reshape(len(corners), -1)


def centres(count: int, pitch: float) -> Real:
    """Of elements in a row, from the row's own centre."""
    return (np.arange(count, dtype=np.float64) - (count - 1) / 2) * pitch


def overlay(ms2: Complex, ms1: Size, shift: tuple[float, float], uncovered: Complex) -> Complex:
    """Eq. 4 for any shift (x, y, in elements): the mean of `ms2[row, column, ...]` over each
    element of MS 1, counting `uncovered` where MS 2 is not."""
    rows, columns = (
        np.maximum(0, 1 - np.abs(centres(outer, 1)[:, None] - centres(inner, 1) - along))
        for outer, inner, along in zip(ms1, ms2.shape[:2], shift[::-1], strict=True)
    )
    change: Complex = np.einsum("ar,bc,rc...->ab...", rows, columns, ms2 - uncovered, optimize=True)
    return uncovered + change


def paper_directions(users: int) -> list[tuple[float, float]]:
    """Theta and phi in degrees. The paper measures its azimuths, -60 to 60, from the y axis."""
    return [(45.0, 90 - azimuth) for azimuth in np.linspace(-60, 60, users).tolist()]
