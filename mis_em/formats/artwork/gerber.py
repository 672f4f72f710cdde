"""This module reads the image of a Gerber file."""

from __future__ import annotations

import functools
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from gerbonara import apertures
from gerbonara.graphic_objects import Arc, Flash, Region
from gerbonara.rs274x import GerberFile, GerberParser
from gerbonara.utils import UnknownStatementWarning
from shapely.affinity import scale, translate

from geometry.copper import Shape, polygons
from mis_em.errors import InputError
from mis_em.formats.artwork.artwork import Artwork
from mis_em.formats.artwork.curves import SIDES, Point, arc, disc, enclosed
from mis_em.formats.artwork.gerber_apertures import aperture_shape, painted
from mis_em.formats.artwork.gerber_commands import commands
from mis_em.text import read_text

_UNITS_MM = {"MOMM": 1.0, "MOIN": 25.4}
_REPEAT = re.compile(r"SR(?:X(\d+))?(?:Y(\d+))?(?:I([+-]?[\d.]+))?(?:J([+-]?[\d.]+))?")
_NOT_COPPER = re.compile(r"TF\.FileFunction,(Soldermask|Paste|Legend|Profile|(Non)?Plated)", re.I)
_DECIMALS = re.compile(r"FS\w*X\d(\d)")
_MOST_OBJECTS = 20_000


class _Object(NamedTuple):
    """An object is one flash, stroke or region, which is dark if it adds to the image."""

    is_dark: bool
    shape: Shape
    centre_line: Shape
    """A stroke has its centre line here, and any other object has its shape."""


def read_gerber(path: Path, *, is_outline: bool = False) -> Artwork:
    """Read the copper or the outline of one cell."""
    return parse_gerber(read_text(path), path.name, most=_MOST_OBJECTS, is_copper=not is_outline)


def parse_gerber(text: str, name: str, *, most: int, is_copper: bool = False) -> Artwork:
    """Read a file of at `most` so many objects. If it `is_copper`, it must not say otherwise."""
    try:
        return _artwork(commands(text), is_copper, most)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # gerbonara meets a damaged file with errors of many kinds.
        reason = re.sub(r"^<unknown>:\d+ ", "", str(error))[:200]
        raise InputError(f"{name} is not a valid Gerber file: {reason}") from None


def _artwork(listed: list[str], is_copper: bool, most: int) -> Artwork:
    if is_copper and (other := next(filter(None, map(_NOT_COPPER.match, listed)), None)):
        raise InputError(f"it says that it is a {other[1]} layer, and not copper")
    units = [unit_mm for name, unit_mm in _UNITS_MM.items() if name in listed]
    if len(units) != 1:
        raise InputError("it must state one unit, as %MOMM*% or %MOIN*%")
    negatives = {"ipneg", "tf.filepolarity,negative"} & {command.lower() for command in listed}
    if len(negatives) > 1:
        raise InputError("it is negative twice, by %IPNEG and by .FilePolarity. Export a positive.")
    objects = list(_objects(listed, most))
    to_mm = functools.partial(scale, xfact=units[0], yfact=units[0], origin=(0, 0))
    image = to_mm(painted((item.is_dark, item.shape) for item in objects))
    lines = to_mm(shapely.GeometryCollection([item.centre_line for item in objects]))
    dark = to_mm(shapely.GeometryCollection([item.centre_line for item in objects if item.is_dark]))
    decimals = min(int(found[1]) for found in map(_DECIMALS.match, listed) if found)
    return Artwork(
        None if dark.is_empty else dark.bounds,
        tuple(polygons(image)),
        is_negative=bool(negatives),
        objects=tuple(shapely.get_parts(lines)),
        resolution_mm=units[0] / 10**decimals,
    )


def _objects(listed: list[str], most: int) -> Iterator[_Object]:
    """Yield the objects in the file's own unit.

    Step-and-repeat blocks are repeated here, as gerbonara draws them only once.
    """
    parser = GerberParser(file := GerberFile())
    _parse(parser, ["MOMM"])
    starts = [i for i, command in enumerate(listed) if command.startswith("SR")]
    count = 0
    for start, end in itertools.pairwise([-1, *starts, len(listed)]):
        if not (repeat := _REPEAT.fullmatch(listed[start] if start >= 0 else "SR")):
            raise InputError(f"cannot read %{listed[start]}")
        columns, rows = (int(each or 1) or 1 for each in repeat.groups()[:2])
        step_x, step_y = (float(each or 0) for each in repeat.groups()[2:])
        file.objects.clear()
        _parse(parser, listed[start + 1 : end])
        if (count := count + columns * rows * len(file.objects)) > most:
            advice = " Export one cell." * (most == _MOST_OBJECTS)
            raise InputError(f"it has over {most:,} objects.{advice}")
        block = [_object(each) for each in file.objects]
        for column, row in np.ndindex(columns, rows) if block else ():
            x, y = column * step_x, row * step_y
            for is_dark, shape, centre_line in block:
                yield _Object(is_dark, translate(shape, x, y), translate(centre_line, x, y))
    if parser.current_region is not None:
        raise InputError("a region is never ended by G37")


def _parse(parser: Any, listed: list[str]) -> None:
    """Give commands to gerbonara, less the unit and the polarity, which `_artwork` applies."""
    kept = (command for command in listed if not command.startswith(("MOIN", "IPNEG", "TF")))
    text = "".join(f"{c}*\n" if c[0] in "DGXYIJ" or c == "M02" else f"%{c}*%\n" for c in kept)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It warns of deprecated forms that it reads well.
        warnings.simplefilter("error", UnknownStatementWarning)
        parser.parse(text)


def _object(drawn: Any) -> _Object:
    """Turn one of gerbonara's objects into polygons."""
    if isinstance(drawn, Region):
        corners = drawn.outline[:1]
        for ends, bend in zip(itertools.pairwise(drawn.outline), drawn.arc_centers, strict=True):
            corners += _arc(*ends, bend[1], clockwise=bend[0])[1:] if bend else ends[1:]
        return _Object(drawn.polarity_dark, area := enclosed(corners), area)
    pen = aperture_shape(drawn.aperture)
    if isinstance(drawn, Flash):
        return _Object(drawn.polarity_dark, area := translate(pen, drawn.x, drawn.y), area)
    path = [drawn.p1, drawn.p2]
    if isinstance(drawn, Arc):
        path = _arc(drawn.p1, drawn.p2, drawn.center, clockwise=drawn.clockwise)
    centre_line = shapely.LineString(path)
    # KiCad can plot the board's edge on every layer, and says so.
    if dict(drawn.aperture.attrs).get(".AperFunction") == ("Profile",):
        return _Object(drawn.polarity_dark, shapely.Polygon(), centre_line)
    if not isinstance(drawn.aperture, apertures.CircleAperture):
        stamps = itertools.pairwise(translate(pen, *point) for point in path)
        track = shapely.union_all([shapely.GeometryCollection(pair).convex_hull for pair in stamps])
    elif isinstance(drawn, Arc):
        track = _bent_track(path, drawn.center, drawn.aperture.diameter)
    else:
        track = centre_line.buffer(drawn.aperture.diameter / 2, SIDES // 4)
    return _Object(drawn.polarity_dark, track, centre_line)


def _arc(start: Point, end: Point, centre: Point, *, clockwise: bool) -> list[Point]:
    radii = math.dist(start, centre), math.dist(end, centre)
    if not math.isclose(*radii, rel_tol=0.1, abs_tol=2e-3):
        raise InputError(f"the arc from {start} to {end} has no centre at {centre}")
    return arc(start, end, centre, clockwise=clockwise)


def _bent_track(path: list[Point], centre: Point, width: float) -> Shape:
    """Draw a round pen's track along an arc. shapely's buffer would first smooth the path."""
    spokes = np.subtract(path, centre)
    radii = np.hypot(*spokes.T)[:, None].clip(1e-12)
    outer, inner = (centre + spokes / radii * (radii + d).clip(0) for d in (width / 2, -width / 2))
    band = enclosed([*outer, *inner[::-1]])
    return shapely.union_all([band, disc(width, *path[0]), disc(width, *path[-1])])
