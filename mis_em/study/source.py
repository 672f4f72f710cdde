"""This module declares the keys of the wave that illuminates MS 1, and builds that source."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from geometry.copper import Shape, size_mm
from geometry.surroundings import Surroundings
from mis_em.cells.synthesis.recipe import rounded
from mis_em.errors import InputError
from mis_em.fields.beams import CosineBeam
from mis_em.fields.feeds import CosineFeed, Feed, PatchFeed, towards_centre
from mis_em.fields.illumination import efficiencies
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import NAMED, Jones, X, slant
from mis_em.fields.sources import PlaneWave, Source
from mis_em.fields.units import wavenumber
from mis_em.formats.patterns.feed import FeedFile, FileFeed
from mis_em.formats.patterns.reader import chosen_block, read_file
from mis_em.formats.patterns.table import Options
from mis_em.study.section import Section, key, number

Position = Annotated[float, Field(strict=True, ge=-5000, le=5000)]
Angle = Annotated[float, Field(strict=True, ge=-360, le=360)]
STRIP_ADVICE = 'a strip is periodic along y. Otherwise set solver.mode = "3d".'
_STEEPEST_DEG = 80
_FAR_OFF_MM = 100_000
_MOST_WIDTHS = 15  # The best distance for the narrowest feed, of 35 dBi, is about 10 widths.
_DISTANCES_TRIED = 60  # This count was chosen by judgement.
_LEAST_CAUGHT = 1e-6
"""MS 1 must catch this share of what a feed with no beam would give it. It is a judgement."""


def _as_polarisation(value: object) -> str | float:
    if isinstance(value, str) and value.lower() in NAMED:
        return value.lower()
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= 360:
        return float(value)
    raise ValueError('should be "x", "y", "lhcp", "rhcp", or a number of degrees such as 45')


Polarisation = Annotated[str | float, BeforeValidator(_as_polarisation)]
_POLARISATIONS = "x, y, lhcp, rhcp, or a slant's degrees from +x towards +y"


class PlaneWaveSource(Section):
    kind: Literal["plane-wave"] = key("plane-wave", "or feed")
    polarisation: Polarisation = key("x", _POLARISATIONS)
    theta_deg: float = number(
        0.0, "the direction it travels in, from +z", ge=-_STEEPEST_DEG, le=_STEEPEST_DEG
    )
    phi_deg: Angle = key(0.0, "and from +x towards +y")


class PatternOptions(Section):
    columns: dict[str, str | int] = key({}, 'roles for columns, such as {level = "RHCP (dBi)"}')
    where: dict[str, str | float] = key({}, "keeps only the rows with these values")
    sheet: str | None = key(None, "for a workbook with several tables")
    block: int | None = number(None, "picks one pattern, from 0; by default by frequency", ge=0)
    phi_deg: Angle = key(0.0, "the plane of a cut that states none")
    zero_deg: Angle = key(0.0, "what the turntable reads on the feed's axis")
    normalise: bool = key(False, "takes the level as relative", strict=True)


class FeedSource(Section):
    kind: Literal["feed"] = key(..., "an antenna behind MS 1; by default a patch")
    q: float | None = number(None, "its field goes as cos^q, for a gain of 2(2q + 1)", ge=0, le=800)
    gain_dbi: float | None = number(None, "or that gain, which sets q", ge=3.01, le=35)
    pattern_file: Path | None = key(None, "or its far field, pointing along θ = 0")
    pattern_options: PatternOptions | None = key(None, "how to read that file, if it leaves doubt")
    polarisation: Polarisation | None = key(None, f"{_POLARISATIONS}; by default the file's, or x")
    distance_mm: float = number(
        30.0, "from MS 1; if left out, where it lights MS 1 best", ge=0.05, le=_FAR_OFF_MM
    )
    offset_mm: tuple[Position, Position] = key((0.0, 0.0), "x and y from MS 1's centre")
    tilt_deg: float = number(0.0, "of its axis, from +z", ge=-_STEEPEST_DEG, le=_STEEPEST_DEG)
    tilt_phi_deg: Angle = key(0.0, "the way that it tilts, from +x towards +y")
    aim_at_centre: bool = key(False, "or tilt it to point at MS 1's centre", strict=True)


AnySource = PlaneWaveSource | FeedSource


def to_source(keys: AnySource, k: float, aperture: Shape, surroundings: Surroundings) -> Source:
    """Return the source at wavenumber `k` in rad/mm, for an MS 1 whose cells fill `aperture`."""
    _check(keys, surroundings)
    if isinstance(keys, PlaneWaveSource):
        area = size_mm(aperture)[0] if surroundings.is_strip else aperture.area
        return PlaneWave(k, _cosines(keys.theta_deg, keys.phi_deg), area, jones=_jones(keys) or X)
    with _naming_the_file():
        feed = _to_feed(keys, k, surroundings)
        feed.check(size_mm(aperture))
    even = CosineFeed(k, feed.position_mm, (0.0, 0.0), feed.is_line, q=0.0)
    if efficiencies(feed, aperture)[0] < _LEAST_CAUGHT * efficiencies(even, aperture)[0]:
        raise InputError(
            "next to none of the feed's power falls on MS 1. Check source.distance_mm, offset_mm "
            "and tilt_deg, or set aim_at_centre = true."
        )
    return feed


def best_distance_mm(
    keys: FeedSource, k: float, aperture: Shape, surroundings: Surroundings
) -> float:
    """Return where a feed's spill-over and taper lose least together, outside its near field."""
    _check(keys, surroundings)
    with _naming_the_file():
        feed = _to_feed(keys.with_values(distance_mm=_FAR_OFF_MM), k, surroundings)
        nearest_mm = feed.nearest_mm

    def efficiency(distance_mm: float) -> float:
        there = replace(feed, position_mm=(*keys.offset_mm, -distance_mm)).moved(0, 0)
        try:
            there.check(size_mm(aperture))
        except InputError:  # Its pattern file may not reach so wide.
            return 0
        is_too_near = -there.centre_mm[2] < there.nearest_mm
        return 0 if is_too_near else math.prod(efficiencies(there, aperture))

    farthest_mm = min(_MOST_WIDTHS * max(*size_mm(aperture), nearest_mm), _FAR_OFF_MM)
    tried = np.geomspace(nearest_mm, farthest_mm, _DISTANCES_TRIED).tolist()
    return max(sorted({rounded(mm, up=True) for mm in tried}), key=efficiency)


def polarisation_of(keys: AnySource, k: float) -> Jones:
    """Return the source's Jones vector: the given one, or its pattern file's, or else x."""
    if isinstance(keys, FeedSource) and keys.pattern_file and keys.polarisation is None:
        with contextlib.suppress(InputError):  # `to_source` reports it.
            return _read(keys.pattern_file, keys, k).jones
    return _jones(keys) or X


def _check(keys: AnySource, surroundings: Surroundings) -> None:
    """Refuse keys that contradict each other, or that take a strip's source out of its plane."""
    for names in ("q", "gain_dbi", "pattern_file"), ("aim_at_centre", "tilt_deg"):
        if len(both := keys.off_default(names)) > 1:
            raise InputError(f"source.{both[0]} and source.{both[1]} exclude each other: give one")
    for name, needed in ("pattern_options", "pattern_file"), ("tilt_phi_deg", "tilt_deg"):
        if keys.off_default([name, needed]) == [name]:
            raise InputError(f"source.{name} needs source.{needed}")
    if surroundings.is_strip and isinstance(keys, FeedSource) and keys.offset_mm[1]:
        raise InputError(f"source.offset_mm must have y = 0: {STRIP_ADVICE}")
    for theta, phi in ("theta_deg", "phi_deg"), ("tilt_deg", "tilt_phi_deg"):
        if surroundings.is_strip and keys.off_default([theta]) and getattr(keys, phi) % 180:
            raise InputError(f"source.{phi} must be 0 or 180: {STRIP_ADVICE}")


def _jones(keys: AnySource) -> Jones | None:
    if isinstance(keys.polarisation, str):
        return NAMED[keys.polarisation]
    return None if keys.polarisation is None else slant(keys.polarisation)


def _cosines(theta_deg: float, phi_deg: float) -> tuple[float, float]:
    """Return direction cosines, rounded so that one across a principal plane is exactly 0."""
    u, v = np.round(to_direction(theta_deg, phi_deg), 15).tolist()
    return u, v


def _to_feed(keys: FeedSource, k: float, surroundings: Surroundings) -> Feed:
    position = *keys.offset_mm, -keys.distance_mm
    tilted = _cosines(keys.tilt_deg, keys.tilt_phi_deg)
    axis = towards_centre(position) if keys.aim_at_centre else tilted
    place = k, position, axis, surroundings.is_strip
    q = keys.q if keys.gain_dbi is None else CosineBeam.q_of(keys.gain_dbi)
    if keys.pattern_file:
        file = _read(keys.pattern_file, keys, k)
        feed: Feed = FileFeed(*place, file, jones=file.jones)
    elif q is None:
        feed = PatchFeed(*place, jones=_jones(keys) or X).designed_for(k)
    else:
        feed = CosineFeed(*place, q, jones=_jones(keys) or X)
    return replace(feed, aims_at_centre=keys.aim_at_centre)


def _read(path: Path, feed: FeedSource, k: float) -> FeedFile:
    keys = feed.pattern_options or PatternOptions()
    options = Options(keys.phi_deg, keys.zero_deg, keys.columns, keys.where, both_planes=True)
    patterns = read_file(path, options, keys.sheet)
    if keys.block is not None:
        patterns = [chosen_block(path, patterns, keys.block)]
    if keys.normalise:
        patterns = [replace(each, scale="relative") for each in patterns]
    return FeedFile(path, path.read_bytes(), patterns, round(k / wavenumber(1), 9), _jones(feed))


@contextlib.contextmanager
def _naming_the_file() -> Iterator[None]:
    """Name the key in an error about a pattern file, and say where its options go."""
    try:
        yield
    except InputError as error:
        advice = " In a study, such options go in source.pattern_options."
        raise InputError(f"source.pattern_file: {error}{advice * (' --' in str(error))}") from None
