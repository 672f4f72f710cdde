"""Measure how well a feed lights MS 1, whose cells fill the `aperture`."""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import roots_legendre

from geometry.arrays import Real
from geometry.copper import Shape, is_round, size_mm
from mis_em.fields.feeds import Feed
from mis_em.fields.units import decibels

_NODES = 96


@functools.lru_cache(256)
def efficiencies(feed: Feed, aperture: Shape) -> tuple[float, float]:
    """Return the spill-over and the taper efficiency (Balanis, Antenna Theory, ch. 15).

    The first is the share of the radiated power that falls on MS 1. The second is the gain of
    that power in one phase, over its gain if it were spread evenly too.
    """
    (width, height), (foot_x, foot_y, z) = size_mm(aperture), feed.centre_mm
    x, dx = _nodes(np.array(width), foot_x, -z)
    chords = np.sqrt(width**2 - 4 * x**2) if is_round(aperture) else np.full(len(x), height)
    y, dy = (np.zeros((1, 1)), np.ones((1, 1))) if feed.is_line else _nodes(chords, foot_y, -z)
    flux, areas = feed.flux(*np.broadcast_arrays(x[:, None], y)) / feed.power, dx[:, None] * dy
    caught, in_phase = (flux * areas).sum(), (np.sqrt(flux) * areas).sum()
    taper = in_phase**2 / (areas.sum() * caught) if caught else 0
    return float(caught / feed.efficiency), float(taper)


def edge_tapers_db(feed: Feed, aperture: Shape) -> dict[str, float]:
    """Return the field at the middle of each edge over that at the centre, with space loss."""
    x, y = np.multiply.outer(size_mm(aperture), [-0.5, 0, 0.5])
    cosines = np.sqrt(1 - (feed.directions(x, y) ** 2).sum(axis=0))
    levels = decibels(feed.flux(x, y) / cosines)
    edges = {"-x": (0, 1), "+x": (2, 1)} | ({} if feed.is_line else {"-y": (1, 0), "+y": (1, 2)})
    return {name: float(levels[place] - levels[1, 1]) for name, place in edges.items()}


def _nodes(side_mm: Real, foot_mm: float, distance_mm: float) -> tuple[Real, Real]:
    """Return Gauss's points and weights along each side, crowded in front of a near feed."""
    ends = np.multiply.outer([-0.5, 0.5], side_mm)[..., None]
    low, high = np.arcsinh((ends - foot_mm) / distance_mm)
    points, weights = roots_legendre(_NODES)
    t = low + (points + 1) * (high - low) / 2
    return foot_mm + distance_mm * np.sinh(t), distance_mm * np.cosh(t) * weights * (high - low) / 2
