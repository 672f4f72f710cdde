"""A far field's figures, each with the probes from which its gradient follows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.goals import Goals, aims_of
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern, to_direction
from mis_em.fields.polarisation import Jones, orthogonal
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.scene import Scene
from mis_em.models.users import served_directions, served_users, snr_db, user_factors
from mis_em.results.requirements import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION

_SIDE_LOBES = 3  # The strongest, so that lowering one does not raise the next.


class Probe(NamedTuple):
    """The far field of one polarisation in one direction, times a weight."""

    direction: Direction
    jones: Jones
    weight: complex


@dataclass(frozen=True)
class Term:
    """A figure, negated if less is better.

    If the sum of its probes changes by z, it changes by `slope` times |1 + z|² in dB.
    """

    requirement: str
    index: int
    value: float
    slope: float
    probes: tuple[Probe, ...]


def terms_of(goals: Goals, scene: Scene, ghz: float, offset: int, field: Complex) -> Iterator[Term]:
    """The gain at the aim stands for the gain's variation too."""
    if offset in scene.schedule:
        yield from _of_users(scene, ghz, offset, field)
    if goals.requirements == [SNR] or not (aims := aims_of(scene, offset)):
        return
    pattern = Pattern.of(scene.angular_grid, field, scene.co_polar)
    for index, aim in enumerate(aims):
        if {GAIN, VARIATION} & {*goals.requirements}:
            yield Term(GAIN, index, pattern.gain_db(aim), 1, (_relative(pattern, aim),))
        if POINTING in goals.limits:
            yield _pointing(index, pattern, aim)
    if SIDE_LOBE in goals.limits:
        side_lobes = pattern.side_lobes(served_directions(scene, offset))
        for index, (_, top) in enumerate(side_lobes[:_SIDE_LOBES]):
            yield _below_the_beam(SIDE_LOBE, index, pattern, _relative(pattern, top))
    if CROSS_POLAR in goals.limits:
        row, column = np.unravel_index(np.abs(pattern.cross).argmax(), pattern.cross.shape)
        grid = scene.angular_grid
        u, v = map(float, to_direction(grid.theta_deg[row], grid.phi_deg[column]))
        peak = Probe((u, v), orthogonal(scene.co_polar), _inverse(pattern.cross[row, column]))
        yield _below_the_beam(CROSS_POLAR, 0, pattern, peak)


def _of_users(scene: Scene, ghz: float, offset: int, field: Complex) -> Iterator[Term]:
    links, levels = scene.links, snr_db(scene, ghz, field)
    paths = user_factors(scene, ghz, field) + links.direct
    fields = paths * array_factor.paper_unit(
        scene, ghz, np.radians(scene.angular_grid.users_deg)[:, 0]
    )
    slopes = 1 - links.stray / (np.abs(paths) ** 2 + links.stray + 1e-30)
    for user in served_users(scene, offset):
        u, v = map(float, to_direction(*scene.angular_grid.users_deg[user]))
        probe = Probe((u, v), scene.co_polar, _inverse(fields[user]))
        yield Term(SNR, user, levels[user], slopes[user], (probe,))


def _below_the_beam(requirement: str, index: int, pattern: Pattern, lobe: Probe) -> Term:
    value = pattern.lobes[0][0] + float(decibels(abs(lobe.weight) ** 2))
    return Term(requirement, index, value, -1, (lobe, _relative(pattern, pattern.beam, -1)))


def _pointing(index: int, pattern: Pattern, aim: Direction) -> Term:
    """A lobe's top moves by the change of its slope, over its curvature."""
    top, width_deg = beam_near(pattern, aim), np.nan_to_num(pattern.beamwidth_deg(), nan=45)
    away = np.subtract(top, aim)
    u, v = np.radians(width_deg) / 10 * away / (np.hypot(*away) + 1e-12)
    far, near = (top[0] + u, top[1] + v), (top[0] - u, top[1] - v)
    bend_db = 2 * pattern.gain_db(top) - pattern.gain_db(far) - pattern.gain_db(near)
    slope = -angle_deg(far, near) / 4 / max(bend_db, 0.01)
    probes = _relative(pattern, far), _relative(pattern, near, -1)
    return Term(POINTING, index, -angle_deg(aim, top), slope, probes)


def _relative(pattern: Pattern, direction: Direction, sign: int = 1) -> Probe:
    field = pattern.co_polar_at(*direction).item()
    return Probe(direction, pattern.co_polar, sign * _inverse(field))


def _inverse(field: complex) -> complex:
    return complex(1 / (field + 1e-9))
