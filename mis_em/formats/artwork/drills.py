"""This module reads the holes of a drill file, and whether they are plated."""

from __future__ import annotations

import re
import warnings
from typing import Any, NamedTuple

import shapely
from gerbonara import ExcellonFile
from gerbonara.graphic_objects import Flash, Line
from gerbonara.utils import MM

from geometry.copper import Shape
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import SIDES, disc

_UNPLATED = re.compile(r"NPTH|(non|not|un)[-_ ]?plated", re.I)
_PLATED = re.compile(r"(?<![a-z])PTH|plated", re.I)
_DROPS_HOLES = "before first tool|after end of file|following end of program"
"""gerbonara gives these warnings where it leaves holes out."""


class Hole(NamedTuple):
    shape: Shape
    is_plated: bool | None
    """This is None if the hole's file does not say."""


def plating(text: str, name: str) -> bool | None:
    """Tell from a file's attributes and name whether its holes are plated, or None if unsaid.

    A word of any plating counts for all of its holes.
    """
    words = " ".join([*re.findall(r"T[FA]\.\w+Function,(.*)", text), name])
    if _PLATED.search(_UNPLATED.sub("", words)):
        return True
    return False if _UNPLATED.search(words) else None


def parse_excellon(text: str, name: str) -> list[Hole]:
    """Return the drilled holes and the straight routed slots of an Excellon file, in mm."""
    if not re.search(r"(?m)^\s*M(30|00)", text):
        raise InputError("it does not end with M30, so it may be cut short")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It warns of unusual forms that it reads well.
            warnings.filterwarnings("error", f".*({_DROPS_HOLES})")
            drilled = ExcellonFile.from_string(text).objects
        of_the_file = plating(text, name)
        return [
            Hole(_shape(each), of_the_file if each.plated is None else each.plated)
            for each in drilled
        ]
    except Exception as error:  # gerbonara meets a damaged file with errors of many kinds.
        raise InputError(re.sub(r"^<unknown>:", "line ", str(error))[:200]) from None


def _shape(drilled: Any) -> Shape:
    diameter_mm, drilled = drilled.tool.equivalent_width(MM), drilled.converted(MM)
    if isinstance(drilled, Flash):
        return disc(diameter_mm, drilled.x, drilled.y)
    if isinstance(drilled, Line):
        return shapely.LineString([drilled.p1, drilled.p2]).buffer(diameter_mm / 2, SIDES // 4)
    raise InputError("it routes an arc")
