"""Say what a design is for, and hold any far field against that, term by term.

Each term has probes, from which the adjoint gives its gradient (docs/theory.md, eq. 37).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern, to_direction
from mis_em.fields.polarisation import Jones, orthogonal
from mis_em.fields.units import decibels
from mis_em.models.scene import Scene
from mis_em.models.users import served_directions, served_users, snr_db, user_factors, users_unit
from mis_em.results.requirements import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION

AT_AN_AIM = {GAIN, POINTING, VARIATION}
"""These requirements mean nothing for an offset with no aim."""
_SIDE_LOBES = 3
"""So many side lobes are terms, so that lowering one does not raise the next. It is not tuned."""
NO_LOBE_DB = -100.0
"""This side-lobe level stands for a pattern with no side lobe."""


def sense(requirement: str) -> int:
    """Return 1 if more of this requirement's figure is better, and -1 if less is."""
    return 1 if requirement.startswith("min_") else -1


def worst(requirement: str, values: Iterable[float]) -> float:
    return float((min if sense(requirement) > 0 else max)(values))


class Probe(NamedTuple):
    """A probe is the far field of one polarisation in one direction, times a weight."""

    direction: Direction
    jones: Jones
    weight: complex


class Term(NamedTuple):
    """A term is one case of a requirement's figure, negated if less is better.

    If the sum of its probes changes by z, its value changes by `slope` times |1 + z|² in dB.
    """

    requirement: str
    number: int
    """This tells which of the offset's users, aims or side lobes it is."""
    value: float
    slope: float
    probes: tuple[Probe, ...]


@dataclass(frozen=True, eq=False)
class Goals:
    """These are the figures that count. The methods take a scene that has been `scheduled`."""

    limits: Mapping[str, float]
    """Each figure has this limit, by the requirement's name."""
    band_ghz: tuple[float, ...]
    """These frequencies are judged."""
    has_users: bool

    @property
    def level(self) -> str:
        """A design raises this figure: each user's SNR, or with no users the gain at each aim."""
        return SNR if self.has_users else GAIN

    @property
    def requirements(self) -> list[str]:
        """The `level` comes first, with a limit or without, and then each other limited figure."""
        return list(dict.fromkeys([self.level, *self.limits]))

    def offsets(self, scene: Scene) -> list[int]:
        """Return the offsets that the figures depend on."""
        for_users_alone = scene.aims_at_users or self.requirements == [SNR]
        return sorted(set(scene.schedule if for_users_alone else scene.offsets))

    def figures(self, scene: Scene, ghz: float, fields: Mapping[int, Complex]) -> dict[str, float]:
        """Return each requirement's worst case, from the far fields of the `offsets`."""
        values = defaultdict[str, list[float]](list, {SIDE_LOBE: [-NO_LOBE_DB]})
        for offset, field in fields.items():
            for term in self.terms(scene, ghz, offset, field):
                values[term.requirement].append(term.value)
        if VARIATION in self.limits:
            values[VARIATION] = [-np.ptp(values[GAIN])]
        return {n: sense(n) * float(min(values[n])) for n in self.requirements}

    def terms(self, scene: Scene, ghz: float, offset: int, field: Complex) -> Iterator[Term]:
        """Yield the terms of one offset's far field. Those of the gain also give its variation."""
        if offset in scene.schedule:
            yield from _of_users(scene, ghz, offset, field)
        users = served_directions(scene, offset)
        aims = users if scene.aims_at_users else [scene.aims[offset]]
        if self.requirements == [SNR] or not aims:
            return
        pattern = scene.pattern(field)
        for number, aim in enumerate(aims):
            if {GAIN, VARIATION} & {*self.requirements}:
                yield Term(GAIN, number, pattern.gain_db(aim), 1, (_relative(pattern, aim),))
            if POINTING in self.limits:
                yield _pointing(number, pattern, aim)
        if SIDE_LOBE in self.limits:
            for number, (level_db, top) in enumerate(pattern.side_lobes(users)[:_SIDE_LOBES]):
                yield _below_the_beam(SIDE_LOBE, number, pattern, level_db, _relative(pattern, top))
        if CROSS_POLAR in self.limits:
            row, column = np.unravel_index(np.abs(pattern.cross).argmax(), pattern.cross.shape)
            grid, peak = scene.angular_grid, pattern.cross[row, column]
            u, v = map(float, to_direction(grid.theta_deg[row], grid.phi_deg[column]))
            probe = Probe((u, v), orthogonal(scene.co_polar), _inverse(peak))
            yield _below_the_beam(CROSS_POLAR, 0, pattern, float(decibels(abs(peak) ** 2)), probe)


def _of_users(scene: Scene, ghz: float, offset: int, field: Complex) -> Iterator[Term]:
    """Yield the SNR of each user that the offset serves. Scattered power lessens its slope."""
    links, levels = scene.links, snr_db(scene, ghz, field)
    paths = user_factors(scene, ghz, field) + links.direct
    fields = paths * users_unit(scene, ghz)
    slopes = 1 - links.stray / (np.abs(paths) ** 2 + links.stray + 1e-30)
    for user in served_users(scene, offset):
        u, v = map(float, to_direction(*scene.angular_grid.users_deg[user]))
        probe = Probe((u, v), scene.co_polar, _inverse(fields[user]))
        yield Term(SNR, user, levels[user], slopes[user], (probe,))


def _below_the_beam(name: str, number: int, pattern: Pattern, level_db: float, lobe: Probe) -> Term:
    """Return the term for how far a lobe of this level lies below the beam."""
    probes = lobe, _relative(pattern, pattern.beam, -1)
    return Term(name, number, pattern.lobes[0][0] - level_db, -1, probes)


def _pointing(number: int, pattern: Pattern, aim: Direction) -> Term:
    """Return the mispointing's term. A peak moves by the change of slope over the curvature."""
    top, width_deg = beam_near(pattern, aim), np.nan_to_num(pattern.beamwidth_deg(), nan=45)
    away = np.subtract(top, aim)
    u, v = np.radians(width_deg) / 10 * away / (np.hypot(*away) + 1e-12)
    far, near = (top[0] + u, top[1] + v), (top[0] - u, top[1] - v)
    bend_db = 2 * pattern.gain_db(top) - pattern.gain_db(far) - pattern.gain_db(near)
    slope = -angle_deg(far, near) / 4 / max(bend_db, 0.01)
    probes = _relative(pattern, far), _relative(pattern, near, -1)
    return Term(POINTING, number, -angle_deg(aim, top), slope, probes)


def _relative(pattern: Pattern, direction: Direction, sign: int = 1) -> Probe:
    """Return the probe of the co-polar field's relative change in one direction."""
    field = pattern.co_polar_at(*direction).item()
    return Probe(direction, pattern.co_polar, sign * _inverse(field))


def _inverse(field: complex) -> complex:
    return complex(1 / (field + 1e-9))
