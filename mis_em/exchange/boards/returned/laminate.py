"""This module finds what the router and the drill leave of a returned board."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import shapely

from geometry.copper import Shape, merge, size_mm, solid
from geometry.fabrication.differences import without_slivers
from geometry.fabrication.package import DRILLING_MM, ROUTING_MM
from geometry.fabrication.panel import Panel
from geometry.fabrication.parts import Part
from mis_em.errors import InputError
from mis_em.exchange.boards.returned.inventory import EXCELLON, File
from mis_em.exchange.boards.returned.origin import Origin, moved
from mis_em.findings import on_boards
from mis_em.findings.finding import Finding
from mis_em.formats.artwork.curves import disc
from mis_em.formats.artwork.drills import Hole, parse_excellon, plating

_PANEL_RATIO = 1.9  # An outline this many times a board's side has room for a second board.


def positioning_holes(panel: Panel) -> list[Shape]:
    return [disc(panel.hole_mm, x, y) for x, y in panel.holes_mm]


def refuse_a_panel(part: Part, outline: File) -> None:
    """Refuse an outline that is large enough to hold several boards."""
    left, bottom, right, top = outline.artwork.bounds or (0.0,) * 4
    size, drawn = (right - left, top - bottom), size_mm(part.panel.outline)
    if any(ours >= _PANEL_RATIO * theirs for ours, theirs in zip(size, drawn, strict=True)):
        ours, theirs = ("{:g} x {:g} mm".format(*each) for each in (drawn, size))
        raise InputError(
            f"{outline} is {theirs}, and {part.title} was exported {ours}. Give one board's "
            "files, not a panel's, and the design that they were made from."
        )


def routed(part: Part, outline: File, origin: Origin) -> Shape:
    """Return the design's outline, with each of the file's changes that exceeds the tolerance."""
    drawn, found = part.panel.outline, moved(outline.artwork.board_shape(), origin)
    # Some programs draw the holes in the outline too.
    holes = merge(positioning_holes(part.panel)).buffer(DRILLING_MM)
    added = without_slivers(found - drawn, ROUTING_MM)
    # A slit within the board is a cut however narrow it is.
    rim = drawn.boundary.buffer(ROUTING_MM)
    removed = [p for p in shapely.get_parts(solid(drawn - found)) if not (holes | rim).covers(p)]
    return solid((drawn | added) - merge(removed))


def read_holes(file: File, origin: Origin, board: Shape) -> list[Hole]:
    """Return the file's holes that meet the `board`, and so no tooling holes beside it."""
    if file.form == EXCELLON:
        holes = parse_excellon(file.text, file.path.name)
    else:
        holes = [Hole(fill, plating(file.text, file.path.name)) for fill in file.artwork.fills]
    placed = (hole._replace(shape=moved(hole.shape, origin)) for hole in holes)
    return [hole for hole in placed if hole.shape.intersects(board)]


def new_holes(part: Part, holes: Sequence[Hole]) -> list[Hole]:
    """Keep the holes that are none of the design's, within the drilling tolerance."""
    own = shapely.STRtree([each.buffer(DRILLING_MM) for each in positioning_holes(part.panel)])
    return [hole for hole in holes if not own.query(hole.shape, "covered_by").size]


def lost_holes(part: Part, holes: Sequence[Hole]) -> int:
    """Count the design's holes that are missing, or would not hold their pins in place."""
    drilled = shapely.STRtree([hole.shape for hole in holes])

    def is_kept(own: Shape) -> bool:
        there = merge(drilled.geometries[drilled.query(own, "intersects")])
        return bool(
            there.covers(own.buffer(-DRILLING_MM)) and own.buffer(DRILLING_MM).covers(there)
        )

    return sum(not is_kept(own) for own in positioning_holes(part.panel))


def on_the_plating(part: Part, file: File, holes: Sequence[Hole]) -> Iterator[Finding]:
    """Note the holes that are or may be plated, since no model has copper that joins two layers."""
    if plated := sum(bool(hole.is_plated) for hole in holes):
        yield on_boards.plated_holes(str(file), holes=plated)
    if unsaid := sum(hole.is_plated is None for hole in new_holes(part, holes)):
        yield on_boards.holes_may_be_plated(str(file), holes=unsaid)
