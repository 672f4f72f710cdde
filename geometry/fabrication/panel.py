"""A board with its border and positioning holes."""

from __future__ import annotations

from dataclasses import dataclass

from shapely.affinity import translate

from geometry.border import hole_mm, holes_mm, outline
from geometry.copper import Shape, merge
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
        edge, copper = outline(board.aperture, board.border_mm), [c.shape for c in board.copper]
        if framed:
            copper[0] = merge([copper[0], edge - board.aperture])
        left, bottom = edge.bounds[:2]
        edge, aperture, *copper = (
            translate(each, -left, -bottom) for each in (edge, board.aperture, *copper[::-1])
        )
        holes = holes_mm(aperture, board.border_mm), hole_mm(board.border_mm)
        return cls(edge, tuple(copper), *holes)
