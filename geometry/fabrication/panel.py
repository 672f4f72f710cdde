"""A board with its border and positioning holes."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from geometry.grid import Bitmap
from geometry.stack import Board

HOLE_MM, HOLE_PITCH_MM = 2.0, 6.0


@dataclass(frozen=True, eq=False)
class Panel:
    """`copper[layer, y, x]` from the top (+z) down, with its lowest corner at the origin."""

    copper: Bitmap
    board: Board
    border_mm: float

    @classmethod
    def of(cls, board: Board, border_mm: float, *, framed: bool) -> Panel:
        """If `framed`, the border of the layer that the wave meets first is copper: the frame."""
        border = math.ceil(border_mm / board.pixel_mm - 1e-9)
        layers = [
            np.pad(layer, border, constant_values=framed and i == 0)
            for i, layer in enumerate(board.copper)
        ]
        return cls(np.array(layers[::-1]), board, border * board.pixel_mm)

    @property
    def size_mm(self) -> tuple[float, float]:
        width, height = self.board.size_mm
        return width + 2 * self.border_mm, height + 2 * self.border_mm

    @property
    def outline_mm(self) -> list[tuple[float, float]]:
        width, height = self.size_mm
        return [(0, 0), (width, 0), (width, height), (0, height)]

    @property
    def holes_mm(self) -> list[tuple[float, float]]:
        """Along the border, on the lattice of the 6 mm cells' centres where the border has room."""
        outside = min(HOLE_PITCH_MM, self.border_mm) / 2
        axes = []
        for size in self.board.size_mm:
            count = int(size / HOLE_PITCH_MM + 1e-9)
            along = size / 2 + (np.arange(count) - (count - 1) / 2) * HOLE_PITCH_MM
            axes.append((np.array([-outside, *along, size + outside]) + self.border_mm).tolist())
        xs, ys = axes
        return [(x, y) for y in ys for x in (xs if y in (ys[0], ys[-1]) else (xs[0], xs[-1]))]
