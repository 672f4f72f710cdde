"""This module decides which board, and which of its layers, each returned file draws."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from geometry.fabrication.differences import rounding_mm
from geometry.fabrication.parts import Part
from mis_em.errors import InputError
from mis_em.exchange.boards.returned import origin, roles
from mis_em.exchange.boards.returned.inventory import EXCELLON, GERBER, JOB, File
from mis_em.exchange.boards.returned.roles import ASIDE, HOLES, JOB_FILE, OUTLINE, UNUSUAL
from mis_em.findings import on_boards
from mis_em.findings.finding import Finding
from mis_em.formats.artwork.gerber_job import parse_job

# These two were chosen by judgement.
_MOST_UNLIKE = 0.3  # A file that is more unlike a layer is no edit of it, but another drawing.
_CLEARLY = 2  # A file must be this many times as unlike every other layer as the likeliest.


class Place(NamedTuple):
    part: Part
    role: str

    def __str__(self) -> str:
        return f"{self.part.title}, {self.role}"

    @property
    def layer(self) -> int | None:
        """A copper layer has its index from the top, and any other has None."""
        layers = self.part.layer_names
        return layers.index(self.role) if self.role in layers else None


@dataclass
class Placing:
    """A placing says what each returned file was taken for."""

    places: dict[File, list[Place]] = field(default_factory=dict)
    """A file has several places only if it could be each of them, and equals the design there."""
    aside: dict[File, str] = field(default_factory=dict)
    """This maps each file that is no layer of a board to the reason."""
    findings: list[Finding] = field(default_factory=list)
    """The findings name the files that could not be placed."""

    def files(self, part: Part, role: str) -> list[File]:
        return [file for file, places in self.places.items() if Place(part, role) in places]


def place(files: Sequence[File], parts: Sequence[Part]) -> Placing:
    """Place each file by what it says, then by its likeness to a layer, then by its neighbours."""
    found, listed = Placing(), dict(_listed_in_jobs(files))
    said = {file: _stated(file) + listed.get(str(file), []) for file in files}
    stated = {file: said[file] + _named(file, said[file]) for file in files}
    possible = {file: _possible(file, stated[file], parts) for file in files}
    for file in (file for file in files if not stated[file]):
        possible[file] = _as_an_outline(file, possible[file]) or possible[file]
    outlines = [f for f in files if {p.role for p in possible[f]} == {OUTLINE} and not _is_blank(f)]

    for file, places in possible.items():
        kinds = {each.role for each in places}
        if set(stated[file]) == {ASIDE}:
            # A name alone does not put copper aside.
            copper = [] if said[file] else _possible(file, ["copper"], parts)
            if alike := _by_likeness(file, copper, outlines):
                found.places[file] = alike
            else:
                found.aside[file] = ASIDE
        elif kinds in ({OUTLINE}, {UNUSUAL}, {roles.LEGEND}) and _is_blank(file):
            found.aside[file] = "blank"
        elif len(places) == 1 and kinds != {UNUSUAL}:
            found.places[file] = places
        elif alike := _by_likeness(file, places, outlines):
            found.places[file] = alike

    copper_files = [file for file, places in found.places.items() if places[0].layer is not None]
    for file in (f for f in files if f not in found.places and f not in found.aside):
        if beside := _by_neighbours(file, possible[file], copper_files, found):
            found.places[file] = beside
        elif possible[file] or not _possible(file, [], parts):
            found.findings.append(on_boards.unplaced(str(file)))
        else:
            roles_stated = list(dict.fromkeys(stated[file]))
            found.findings.append(on_boards.contradictory(str(file), stated=roles_stated))
    return found


def _stated(file: File) -> list[str]:
    """List the roles that a file's format or attributes state."""
    of_the_form = {EXCELLON: [HOLES], JOB: [JOB_FILE]}
    return of_the_form.get(file.form) or roles.by_attributes(file.text)


def _named(file: File, said: list[str]) -> list[str]:
    """List the roles that a file's name suggests, given those that it has `said` otherwise.

    A mechanical layer may hold anything, so its ending contradicts nothing.
    """
    named = roles.by_name(file.path.name) if file.form == GERBER else []
    return [] if said and named == [UNUSUAL] else named


def _listed_in_jobs(files: Sequence[File]) -> Iterator[tuple[str, list[str]]]:
    """Yield the path of each file that a job file lists, with the roles that it gives it."""
    for file in (each for each in files if each.form == JOB):
        with contextlib.suppress(InputError):  # It is named when it is compared.
            for each in parse_job(file.text).files_attributes:
                yield str(file.path.parent / each.path), roles.by_function(each.file_function)


def _possible(file: File, stated: list[str], parts: Sequence[Part]) -> list[Place]:
    """List the places that agree with the board in a file's path, and with its `stated` roles."""
    name = roles.named_part(file.path)
    if not name and file.form == JOB:
        with contextlib.suppress(InputError):
            name = roles.named_part(parse_job(file.text).general_specs.project_id.name)
    return [
        Place(part, role)
        for part in parts
        if name in (None, part.name)
        for role in sorted(roles.fitting(stated, len(part.layers)))
    ]


def _is_blank(file: File) -> bool:
    with contextlib.suppress(InputError):
        return not file.artwork.objects and not file.artwork.is_negative
    return False


def _as_an_outline(file: File, places: Sequence[Place]) -> list[Place]:
    """Keep the places as an outline, if the file draws only a line of that board's size."""
    with contextlib.suppress(InputError):
        sized = [p for p in places if p.role == OUTLINE and origin.by_outline(p.part, file)]
        if sized and not any(each.area for each in file.artwork.objects):
            return [] if shapely.get_num_interior_rings(file.artwork.board_shape()) else sized
    return []


def _by_likeness(file: File, places: Sequence[Place], outlines: Sequence[File]) -> list[Place]:
    """Return the copper layers that a file equals, or else the one that it clearly edits."""
    unlike, same = {}, []
    with contextlib.suppress(InputError):  # What cannot be read has no place.
        for place in places:
            if (layer := place.layer) is None or not file.artwork.fills:
                continue
            own = (o for o in outlines if roles.named_part(o.path) in (None, place.part.name))
            origins = (origin.by_outline(place.part, each) for each in origin.nearest(file, own))
            at = next(filter(None, origins), (0.0, 0.0))
            unlike[place] = _unlikeness(place.part, layer, file, at)
            if unlike[place] < _MOST_UNLIKE and not origin.compared(place.part, layer, file, at)[1]:
                same.append(place)
    first, second, *_ = [*sorted(unlike.values()), 1.0, 1.0]
    if same or first > _MOST_UNLIKE or second <= _CLEARLY * first:
        return same
    return [min(unlike, key=unlike.__getitem__)]


def _unlikeness(part: Part, layer: int, file: File, at: origin.Origin) -> float:
    """Return the lesser of two shares: the area that differs, and the drawn corners that are gone.

    An etch moves every corner and little area. Copper that is poured over the cells hides their
    area, and leaves their corners in the file.
    """
    drawn, copper = origin.drawn_copper(part, layer), origin.returned_copper(part, file, at)
    if drawn.is_empty:
        return 1.0
    corners = KDTree(shapely.get_coordinates(file.artwork.objects) - at)
    distances, _ = corners.query(shapely.get_coordinates(drawn))
    gone = np.mean(distances > rounding_mm(file.artwork.resolution_mm))
    return float(min(gone, (drawn ^ copper).area / (drawn | copper).area))


def _by_neighbours(
    file: File, places: Sequence[Place], copper_files: Sequence[File], found: Placing
) -> list[Place]:
    """Give a file that tells its layer, but not its board, to the copper that it lies beside."""
    folder = [each for each in copper_files if each.path.parent == file.path.parent]
    neighbours = origin.nearest(file, folder)
    boards = [{place.part for place in found.places[each]} for each in neighbours]
    shared = set.intersection(*boards) if boards else set()
    own = [place for place in places if place.part in shared and place.role != UNUSUAL]
    is_taken = any(place in found.places[each] for place in own for each in folder)
    return own if len(own) == 1 and not is_taken else []
