"""The copper that a folder's Gerber files hold, and how it differs from an order's."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from shapely.affinity import translate

from geometry.copper import Shape, merge, polygons, size_mm, solid
from geometry.fabrication.differences import Difference, difference
from geometry.fabrication.parts import Part
from mis_em.errors import InputError
from mis_em.exchange.boards.gerber_folder import HOLES, OUTLINE, Copy, File
from mis_em.exchange.boards.order import Order
from mis_em.formats.artwork.gerber import parse_gerber
from mis_em.progress import Reporter, counting

_MOST_OBJECTS = 2_000_000
_SAME_PLACE_MM = 0.25  # of an outline, a hole or a mark, whose etch is of no account
Layers = dict[int, tuple[File, Shape, Difference]]
"""By a part's layer, from the top."""


@dataclass
class ReadBack:
    copper: list[list[Shape]]
    """[surface][layer], as its panel has them, and without its marks."""
    differences: dict[str, Difference] = field(default_factory=dict)
    """Of the layers that have any, by title."""
    files: list[File] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_back(order: Order, copies: Mapping[str, Sequence[Copy]], report: Reporter) -> ReadBack:
    if missing := [part.name for part in order.parts if part.name not in copies]:
        raise InputError(f"there are no Gerber files of {', '.join(missing)}")
    found = ReadBack([list(panel.copper) for panel in order.panels])
    others = (
        each for name in copies.keys() - {p.name for p in order.parts} for each in copies[name]
    )
    if unread := sorted(file.name for copy in others for file in copy.files.values()):
        found.notes.append(
            f"Do not order {', '.join(unread)} unchecked: no layer of this design is named there."
        )
    for part in counting(order.parts, "Reading the boards", report):
        layers, notes = _chosen(part, copies[part.name])
        found.notes += [*notes, *_on_the_holes(part, copies[part.name])]
        for layer, (file, copper, differs) in sorted(layers.items()):
            found.files.append(file)
            if differs:
                found.differences[f"{part.title}, L{layer + 1}"] = differs
            copper = _without_marks(copper, merge(part.panel.marks_on(layer)))
            if (own := part.layers[layer]) is not None:
                found.copper[part.surface - 1][own] = copper
            elif not copper.is_empty:
                raise InputError(f"{file.name} has copper on a face that the design leaves bare")
    return found


def _chosen(part: Part, copies: Sequence[Copy]) -> tuple[Layers, list[str]]:
    """An export has each board twice, loose and zipped. The one that was edited is meant."""
    every = [_layers(part, copy) for copy in copies]
    edited = [layers for layers in every if _differs(layers)]
    chosen: Layers = {}
    for layers in edited:
        for layer, (file, copper, _) in layers.items():
            first, theirs, _ = chosen.setdefault(layer, layers[layer])
            if first is not file and difference(theirs, copper, part.panel.aperture):
                raise InputError(
                    f"{first.name} and {file.name} are of boards that were edited in different "
                    "ways. Remove the copy that is not meant."
                )
    stale = [
        copy.place for copy, own in zip(copies, every, strict=True) if own and not _differs(own)
    ]
    notes = [
        f"{place} lacks the edits of {part.title} that were simulated. Do not order from it."
        for place in stale * bool(edited)
        if place.lower().endswith(".zip")
    ]
    chosen = {layer: each for layers in every for layer, each in layers.items()} | chosen
    if missing := [f"L{layer + 1}" for layer in range(len(part.layers)) if layer not in chosen]:
        raise InputError(f"there is no Gerber file of {part.name}'s {' and '.join(missing)}")
    return chosen, notes


def _differs(layers: Layers) -> bool:
    return any(differs for *_, differs in layers.values())


def _layers(part: Part, copy: Copy) -> Layers:
    corner, layers = _corner(part, copy.files.get(OUTLINE)), {}
    for role, file in copy.files.items():
        if role.startswith("L"):
            if not 0 <= (layer := int(role[1:]) - 1) < len(part.layers):
                raise InputError(f"{file.name}: {part.title} has {len(part.layers)} copper layers")
            layers[layer] = file, *_copper(part, layer, corner, file)
    return layers


def _corner(part: Part, outline: File | None) -> tuple[float, float]:
    """Editing may have moved the origin."""
    if not outline:
        return 0.0, 0.0
    bounds = parse_gerber(outline.text, outline.name, is_outline=True, most=_MOST_OBJECTS).bounds
    left, bottom, right, top = bounds or (0.0,) * 4
    size, drawn = (right - left, top - bottom), size_mm(part.panel.outline)
    if not np.allclose(size, drawn, 0, _SAME_PLACE_MM):
        ours, theirs = ("{:g} x {:g} mm".format(*each) for each in (drawn, size))
        raise InputError(
            f"{outline.name} is {theirs}, and {part.title} was exported {ours}. Give one board's "
            "files, not a panel's, and the design that they were made from."
        )
    return round((left + right - drawn[0]) / 2, 6), round((bottom + top - drawn[1]) / 2, 6)


def _copper(
    part: Part, layer: int, corner: tuple[float, float], file: File
) -> tuple[Shape, Difference]:
    panel, artwork = (
        part.panel,
        parse_gerber(file.text, file.name, is_outline=False, most=_MOST_OBJECTS),
    )
    image = translate(merge(artwork.fills), -corner[0], -corner[1])
    copper = solid(panel.outline - image if artwork.is_negative else image & panel.outline)
    drawn = merge([panel.copper[layer], *panel.marks_on(layer)])
    return copper, difference(drawn, copper, panel.aperture)


def _without_marks(copper: Shape, marks: Shape) -> Shape:
    """As in the design's own run. One that has grown or moved stays."""
    parts = np.array(polygons(copper), object)
    return shapely.MultiPolygon(list(parts[~shapely.covers(marks.buffer(_SAME_PLACE_MM), parts)]))


def _on_the_holes(part: Part, copies: Sequence[Copy]) -> Iterator[str]:
    from gerbonara import ExcellonFile
    from gerbonara.utils import MM

    drawn = shapely.MultiPoint(part.panel.holes_mm)
    for copy in (each for each in copies if HOLES in each.files):
        file, (x, y) = copy.files[HOLES], _corner(part, copy.files.get(OUTLINE))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                holes = [each.converted(MM) for each in ExcellonFile.from_string(file.text).objects]
            found = shapely.MultiPoint([(hole.x - x, hole.y - y) for hole in holes])
        except Exception:  # gerbonara meets a damaged file with errors of many kinds.
            yield f"{file.name} cannot be read. The design's own holes were simulated."
            continue
        if len(holes) != len(drawn.geoms) or drawn.hausdorff_distance(found) > _SAME_PLACE_MM:
            yield f"{file.name} has other holes than the design, whose own were simulated."
