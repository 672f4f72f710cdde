"""How well a feed lights MS 1, whose width and height are `size_mm`."""

from __future__ import annotations

import functools

import numpy as np
from scipy.special import roots_legendre

from geometry.arrays import Real
from mis_em.fields.feeds import Feed
from mis_em.fields.units import decibels

_NODES = 96


@functools.lru_cache(256)
def efficiencies(feed: Feed, size_mm: tuple[float, float]) -> tuple[float, float]:
    """Spill-over and taper efficiency (Balanis, Antenna Theory, ch. 15).

    The first is the share of the radiated power that falls on MS 1. The second is the gain of
    that power in one phase, over its gain if it were spread evenly too.
    """
    *foot_mm, z = feed.centre_mm
    (x, dx), (y, dy) = (_nodes(*each, -z) for each in zip(size_mm, foot_mm, strict=True))
    if feed.strip:
        y, dy = np.zeros(1), np.ones(1)
    flux = feed.flux(x, y) / feed.power
    caught, in_phase = dx @ flux @ dy, dx @ np.sqrt(flux) @ dy
    taper = in_phase**2 / (dx.sum() * dy.sum() * caught) if caught else 0
    return float(caught / feed.efficiency), float(taper)


def edge_tapers_db(feed: Feed, size_mm: tuple[float, float]) -> dict[str, float]:
    """The field at the middle of each edge over that at the centre, the longer path included."""
    x, y = np.multiply.outer(size_mm, [-0.5, 0, 0.5])
    cosines = np.sqrt(1 - (feed.directions(x, y) ** 2).sum(axis=0))
    levels = decibels(feed.flux(x, y) / cosines)
    edges = {"-x": (0, 1), "+x": (2, 1)} | ({} if feed.strip else {"-y": (1, 0), "+y": (1, 2)})
    return {name: float(levels[place] - levels[1, 1]) for name, place in edges.items()}


def _nodes(side_mm: float, foot_mm: float, distance_mm: float) -> tuple[Real, Real]:
    """Gauss's points and weights along one side, closer together in front of a near feed."""
    low, high = np.arcsinh((np.array([-0.5, 0.5]) * side_mm - foot_mm) / distance_mm)
    points, weights = roots_legendre(_NODES)
    t = low + (points + 1) * (high - low) / 2
    return foot_mm + distance_mm * np.sinh(t), distance_mm * np.cosh(t) * weights * (high - low) / 2
