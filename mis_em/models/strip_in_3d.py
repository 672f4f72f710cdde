"""Give a strip's boards their real ends, and put their far field on the strip's own scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geometry.copper import size_mm
from geometry.surroundings import IN_FRAME
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.feeds import Feed
from mis_em.fields.sources import PlaneWave
from mis_em.fields.units import LIGHT_MM_GHZ, decibels
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene

_OF_THE_HEMISPHERE = "side_lobe_db", "cross_polar_db", "transmitted"


def in_3d(boards: Scene) -> Scene:
    """Give a strip's repeated `boards` their ends. Its source stays the same all along y."""
    height_mm, source = size_mm(boards.surfaces[0].aperture)[1], boards.source
    if isinstance(source, PlaneWave):
        source = replace(source, area=source.area * height_mm)
    elif isinstance(source, Feed):
        source = replace(source, length_mm=height_mm)
    surfaces = tuple(
        replace(s, states=np.tile(s.states, (round(height_mm / s.family.period_mm), 1)), rays=None)
        for s in boards.surfaces
    )
    # The strip's own directions follow the users', as further ones beside a grid in 3D.
    plane = boards.angular_grid
    in_plane = (*plane.users_deg, *((theta, 0.0) for theta in plane.theta_deg.tolist()))
    longest_mm = max(size_mm(boards.surfaces[0].aperture))
    wavelengths = longest_mm / (LIGHT_MM_GHZ / max(boards.frequencies_ghz))
    around = AngularGrid.of(wavelengths, in_plane, IN_FRAME)
    framed = replace(boards, surroundings=IN_FRAME, angular_grid=around)
    return replace(framed, source=source, surfaces=surfaces)


def in_a_strips_terms(found: Prediction, whole: Scene, angular_grid: AngularGrid) -> Prediction:
    """Return the xz plane of a scene `in_3d`, less the gain that its height alone gives.

    The boards then meet a strip's requirements only if they are as good as that strip.
    """
    _, height_mm = size_mm(whole.surfaces[0].aperture)
    wavelengths_mm = LIGHT_MM_GHZ / np.array(whole.frequencies_ghz)
    around, users = whole.angular_grid, len(angular_grid.users_deg)
    patterns = [[whole.pattern(field).figures() for field in row] for row in found.fields]
    figures = {n: np.array([[p[n] for p in row] for row in patterns]) for n in _OF_THE_HEMISPHERE}
    # Boards a wavelength or two high draw in power from beyond their ends, as if they were higher.
    caught_mm = height_mm * np.maximum(1, figures["transmitted"])
    scale = np.sqrt(wavelengths_mm / (2j * caught_mm))[..., None, None]
    fields = np.roll(around.split(found.fields)[1], -users, axis=-1) * scale
    # The plane's own power is no share of anything, as the ends shape the beam along y.
    plane = replace(whole, angular_grid=angular_grid)
    gains_db = [[plane.pattern(field).lobes[0][0] for field in row] for row in fields]
    figures["directivity_dbi"] = gains_db - decibels(np.minimum(1, figures["transmitted"]))
    errors = None if found.errors is None else found.errors[:, :, : 2 + users] * np.abs(scale)
    return replace(found, fields=fields, figures=found.figures | figures, errors=errors)
