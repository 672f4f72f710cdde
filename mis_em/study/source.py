"""The keys of the wave that lights MS 1, and the source that they give."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mis_em.errors import InputError
from mis_em.fields.sources import Feed, PlaneWave, Source
from mis_em.study.section import Section, key, number

Position = Annotated[float, Field(strict=True, ge=-5000, le=5000)]
Angle = Annotated[float, Field(strict=True, ge=-360, le=360)]
STRIP_ADVICE = 'a strip is endless along y. Otherwise set solver.mode = "3d".'


class PlaneWaveSource(Section):
    kind: Literal["plane-wave"] = key("plane-wave", "polarised along x")
    theta_deg: float = number(0.0, "the direction it travels in, from +z", ge=-80, le=80)
    phi_deg: Angle = key(0.0, "and from +x towards +y")


class FeedSource(Section):
    kind: Literal["feed"] = key(..., "a patch antenna behind MS 1")
    distance_mm: float = number(30.0, "from MS 1", ge=0.05, le=100_000)
    offset_mm: tuple[Position, Position] = key((0.0, 0.0), "x and y from MS 1's centre")


def to_source(
    keys: PlaneWaveSource | FeedSource, k: float, size_mm: tuple[float, float], *, strip: bool
) -> Source:
    """For an MS 1 of this width and height."""
    if isinstance(keys, FeedSource):
        if strip and keys.offset_mm[1]:
            raise InputError(f"source.offset_mm must have y = 0: {STRIP_ADVICE}")
        return Feed(k, (*keys.offset_mm, -keys.distance_mm), strip).designed_for(k)
    if strip and keys.theta_deg and keys.phi_deg % 180:
        raise InputError(f"source.phi_deg must be 0 or 180: {STRIP_ADVICE}")
    theta, phi = np.radians([keys.theta_deg, keys.phi_deg])
    u, v = np.round(np.sin(theta) * np.array([np.cos(phi), np.sin(phi)]), 15).tolist()
    return PlaneWave(k, (u, v), size_mm[0] if strip else size_mm[0] * size_mm[1])
