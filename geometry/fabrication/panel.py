"""A board with its border and positioning holes."""

from __future__ import annotations

from dataclasses import dataclass

from shapely.affinity import translate

from geometry.border import hole_mm, holes_mm
from geometry.copper import Shape, merge, rectangle, size_mm
from geometry.stack import Board


@dataclass(frozen=True, eq=False)
class Panel:
    """Its `copper` from the top (+z) down. Its lowest corner is the origin."""

    outline: Shape
    copper: tuple[Shape, ...]
    holes_mm: list[tuple[float, float]]
    hole_mm: float

    @classmethod
    def of(cls, board: Board, *, framed: bool) -> Panel:
        """If `framed`, the border of the layer that the wave meets first is copper: the frame."""
        width, height = (side + 2 * board.border_mm for side in size_mm(board.aperture))
        outline, copper = rectangle(width, height), [layer.shape for layer in board.copper]
        if framed:
            copper[0] = merge([copper[0], outline - board.aperture])
        outline, aperture, *copper = (
            translate(each, width / 2, height / 2)
            for each in (outline, board.aperture, *copper[::-1])
        )
        return cls(
            outline, tuple(copper), holes_mm(aperture, board.border_mm), hole_mm(board.border_mm)
        )
