"""The keys of the wave that lights MS 1, and the source that they give."""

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
_MOST_WIDTHS, _DISTANCES_TRIED = 15, 60  # A feed of 35 dBi lights best from 10 widths away.
_LEAST_CAUGHT = 1e-6  # of what MS 1 would catch from a feed with no beam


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


def to_source(
    keys: PlaneWaveSource | FeedSource, k: float, aperture: Shape, surroundings: Surroundings
) -> Source:
    """For an MS 1 whose cells fill this `aperture`."""
    if isinstance(keys, PlaneWaveSource):
        tilt = _cosines(keys.theta_deg, keys.phi_deg, "phi_deg", surroundings)
        area = size_mm(aperture)[0] if surroundings.is_strip else aperture.area
        return PlaneWave(k, tilt, area, jones=_to_jones(keys.polarisation) or X)
    feed = _to_feed(keys, k, surroundings)
    with _naming_the_file():
        feed.check(size_mm(aperture))
    even = CosineFeed(k, feed.position_mm, (0.0, 0.0), feed.is_line, q=0.0)
    if efficiencies(feed, aperture)[0] < _LEAST_CAUGHT * efficiencies(even, aperture)[0]:
        raise InputError(
            "next to none of the feed's power falls on MS 1. Check source.distance_mm, offset_mm "
            "and tilt_deg, or set aim_at_centre = true."
        )
    return feed


def with_distance(
    keys: PlaneWaveSource | FeedSource,
    stored_mm: float | None,
    k: float,
    aperture: Shape,
    surroundings: Surroundings,
) -> PlaneWaveSource | FeedSource:
    """A feed with none stands where a stored design had it, or else where it lights MS 1 best.

    That is where spill-over and taper lose least together, but never within its near field.
    """
    if isinstance(keys, PlaneWaveSource) or "distance_mm" in keys.model_fields_set:
        return keys
    if stored_mm:
        return keys.with_chosen(distance_mm=stored_mm)
    feed = _to_feed(keys.with_chosen(distance_mm=_FAR_OFF_MM), k, surroundings)

    def efficiency(distance_mm: float) -> float:
        there = replace(feed, position_mm=(*keys.offset_mm, -distance_mm)).moved(0, 0)
        try:
            there.check(size_mm(aperture))
        except InputError:  # Its pattern file may not reach so wide.
            return 0
        is_too_near = -there.centre_mm[2] < there.nearest_mm
        return 0 if is_too_near else math.prod(efficiencies(there, aperture))

    with _naming_the_file():
        nearest_mm = feed.nearest_mm
    farthest_mm = min(_MOST_WIDTHS * max(*size_mm(aperture), nearest_mm), _FAR_OFF_MM)
    tried = np.geomspace(nearest_mm, farthest_mm, _DISTANCES_TRIED).tolist()
    return keys.with_chosen(
        distance_mm=max(sorted({rounded(mm, up=True) for mm in tried}), key=efficiency)
    )


@contextlib.contextmanager
def _naming_the_file() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        advice = " In a study, such options go in source.pattern_options."
        raise InputError(f"source.pattern_file: {error}{advice * (' --' in str(error))}") from None


def is_on_axis(keys: PlaneWaveSource | FeedSource) -> bool:
    return not (keys.theta_deg if isinstance(keys, PlaneWaveSource) else any(keys.offset_mm))


def polarisation_of(keys: PlaneWaveSource | FeedSource, k: float) -> Jones:
    jones = _to_jones(keys.polarisation)
    if isinstance(keys, FeedSource) and keys.pattern_file and jones is None:
        with contextlib.suppress(InputError):  # `to_source` reports it.
            return _read(keys.pattern_file, keys.pattern_options or PatternOptions(), k, None).jones
    return jones or X


def _to_jones(polarisation: str | float | None) -> Jones | None:
    if polarisation is None:
        return None
    return NAMED[polarisation] if isinstance(polarisation, str) else slant(polarisation)


def _cosines(
    theta_deg: float, phi_deg: float, phi_key: str, surroundings: Surroundings
) -> tuple[float, float]:
    if surroundings.is_strip and theta_deg and phi_deg % 180:
        raise InputError(f"source.{phi_key} must be 0 or 180: {STRIP_ADVICE}")
    theta, phi = np.radians([theta_deg, phi_deg])
    u, v = np.round(np.sin(theta) * np.array([np.cos(phi), np.sin(phi)]), 15).tolist()
    return u, v


def _to_feed(keys: FeedSource, k: float, surroundings: Surroundings) -> Feed:
    _check_feed(keys, surroundings)
    position, jones = (*keys.offset_mm, -keys.distance_mm), _to_jones(keys.polarisation)
    axis = _cosines(keys.tilt_deg, keys.tilt_phi_deg, "tilt_phi_deg", surroundings)
    place = (
        k,
        position,
        towards_centre(position) if keys.aim_at_centre else axis,
        surroundings.is_strip,
    )
    q = keys.q if keys.gain_dbi is None else CosineBeam.q_of(keys.gain_dbi)
    if keys.pattern_file:
        with _naming_the_file():
            file = _read(keys.pattern_file, keys.pattern_options or PatternOptions(), k, jones)
            feed: Feed = FileFeed(*place, file, jones=file.jones)
    elif q is None:
        feed = PatchFeed(*place, jones=jones or X).designed_for(k)
    else:
        feed = CosineFeed(*place, q, jones=jones or X)
    return replace(feed, aims_at_centre=keys.aim_at_centre)


def _check_feed(keys: FeedSource, surroundings: Surroundings) -> None:
    kinds = [name for name in ("q", "gain_dbi", "pattern_file") if getattr(keys, name) is not None]
    if len(kinds) > 1:
        raise InputError(f"source.{kinds[0]} and source.{kinds[1]} exclude each other: give one")
    if keys.pattern_options and not keys.pattern_file:
        raise InputError("source.pattern_options needs source.pattern_file")
    if keys.aim_at_centre and keys.tilt_deg:
        raise InputError("source.aim_at_centre and source.tilt_deg exclude each other: give one")
    if keys.tilt_phi_deg and not keys.tilt_deg:
        raise InputError("source.tilt_phi_deg needs source.tilt_deg")
    if surroundings.is_strip and keys.offset_mm[1]:
        raise InputError(f"source.offset_mm must have y = 0: {STRIP_ADVICE}")


def _read(path: Path, keys: PatternOptions, k: float, jones: Jones | None) -> FeedFile:
    options = Options(keys.phi_deg, keys.zero_deg, keys.columns, keys.where, both_planes=True)
    patterns = read_file(path, options, keys.sheet)
    if keys.block is not None:
        patterns = [chosen_block(path, patterns, keys.block)]
    if keys.normalise:
        patterns = [replace(each, scale="relative") for each in patterns]
    return FeedFile(path, path.read_bytes(), patterns, round(k / wavenumber(1), 9), jones)
