"""Boards, and how they are stacked. z = 0 is the face of MS 1 that the wave meets first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geometry.cells import CellFamily, Substrate
from geometry.grid import Bitmap

Mode: TypeAlias = Literal["3d", "strip", "cell"]
PERIODIC_AXES: dict[Mode, tuple[bool, bool]] = {
    "3d": (False, False),
    "strip": (False, True),
    "cell": (True, True),
}


@dataclass(frozen=True, eq=False)
class Board:
    """Copper layers `copper[layer, y, x]`, with one substrate between each two."""

    copper: Bitmap
    pixel_mm: float
    substrate: Substrate

    @classmethod
    def tiled(cls, family: CellFamily, states: NDArray[np.int_], substrate: Substrate) -> Board:
        """Lay out cells; `states[row, column]` indexes the family's states."""
        tiles = family.copper[states].transpose(2, 0, 3, 1, 4)
        layers, rows, size, columns, _ = tiles.shape
        return cls(tiles.reshape(layers, rows * size, columns * size), family.pixel_mm, substrate)

    @property
    def size_mm(self) -> tuple[float, float]:
        return self.copper.shape[2] * self.pixel_mm, self.copper.shape[1] * self.pixel_mm

    @property
    def thickness_mm(self) -> float:
        return (len(self.copper) - 1) * self.substrate.thickness_mm

    def reversed(self) -> Board:
        """The mirror image in z: the board as a wave from behind meets it."""
        return replace(self, copper=self.copper[::-1])


@dataclass(frozen=True)
class Assembly:
    """What can differ between two stacks of the same copper."""

    substrate: Substrate
    gap_mm: float
    misalignment_mm: tuple[float, float] = (0.0, 0.0)

    def misplace(self, shifts_mm: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [(x + self.misalignment_mm[0], y + self.misalignment_mm[1]) for x, y in shifts_mm]


@dataclass(frozen=True, eq=False)
class Stack:
    """MS 1 in the opening of an endless metal frame at z = 0, and MS 2 beyond a gap.

    Along a periodic axis the boards repeat without end, and there is no frame.
    """

    mode: Mode
    ms1: Board
    ms2: Board | None = None
    gap_mm: float = 0.0
    shift_mm: tuple[float, float] = (0.0, 0.0)

    def placed_boards(self) -> list[tuple[Board, tuple[float, float, float]]]:
        """Each board with its lowest corner, measured from MS 1's lowest corner."""
        placed = [(self.ms1, (0.0, 0.0, 0.0))]
        if self.ms2 is not None:
            x, y = (
                (outer - inner) / 2 + shift
                for outer, inner, shift in zip(
                    self.ms1.size_mm, self.ms2.size_mm, self.shift_mm, strict=True
                )
            )
            placed.append((self.ms2, (x, y, self.ms1.thickness_mm + self.gap_mm)))
        return placed
