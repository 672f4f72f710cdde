"""What a design is for, and the figures by which any far field is held against that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.design.problem import Links
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern
from mis_em.fields.polarisation import part
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.scene import Scene
from mis_em.results.aims import served_directions
from mis_em.results.snr import planned_offsets

SNR, GAIN, VARIATION = "min_snr_db", "min_gain_dbi", "max_gain_variation_db"
POINTING, SIDE_LOBE, CROSS_POLAR = (
    "max_pointing_error_deg",
    "max_side_lobe_db",
    "max_cross_polar_db",
)
AT_AN_AIM = {GAIN, POINTING, VARIATION}
NO_LOBE_DB = -100.0


def sense(requirement: str) -> int:
    """1 if more is better, and -1 if less is."""
    return 1 if requirement.startswith("min_") else -1


def worst(requirement: str, values: Iterable[float]) -> float:
    return float((min if sense(requirement) > 0 else max)(values))


def in_band(frequencies_ghz: Iterable[float], band_ghz: tuple[float, float]) -> tuple[float, ...]:
    return tuple(float(ghz) for ghz in frequencies_ghz if band_ghz[0] <= ghz <= band_ghz[1])


@dataclass(frozen=True, eq=False)
class Goals:
    """Its methods take a scene that `pinned` has given its schedule."""

    angular_grid: AngularGrid
    links: Links
    limits: Mapping[str, float]
    """By requirement."""
    band_ghz: tuple[float, ...]
    """The frequencies that are judged."""

    @property
    def level(self) -> str:
        """What a design raises: each user's SNR, or with no users the gain at each aim."""
        return SNR if self.angular_grid.users_deg else GAIN

    @property
    def requirements(self) -> list[str]:
        """The level first, whether it has a limit or not."""
        return list(dict.fromkeys([self.level, *self.limits]))

    def pinned(self, scene: Scene) -> Scene:
        schedule = (
            planned_offsets(scene, self.angular_grid, self.links)
            if self.angular_grid.users_deg
            else ()
        )
        return replace(scene, schedule=tuple(map(int, schedule)))

    def offsets(self, scene: Scene) -> list[int]:
        """Those that the figures depend on."""
        for_users_alone = scene.aims_at_users or self.requirements == [SNR]
        return sorted(set(scene.schedule if for_users_alone else range(len(scene.poses))))

    def beams(self, scene: Scene, offset: int) -> list[Direction]:
        """The users that the offset is aimed at, if it is."""
        return (
            served_directions(self.angular_grid, scene.schedule, offset)
            if scene.aims_at_users
            else []
        )

    def aims(self, scene: Scene, offset: int) -> list[Direction]:
        return self.beams(scene, offset) if scene.aims_at_users else [scene.aims[offset]]

    def factors(self, scene: Scene, ghz: float, field: Complex) -> Complex:
        """The paper's array factor towards each user, from `field[2, direction]`."""
        theta, phi = np.radians(self.angular_grid.users_deg).T
        e_theta, e_phi = self.angular_grid.split(field)[1]
        co = part(to_ludwig(e_theta, e_phi, phi), scene.co_polar)
        return np.asarray(co / array_factor.paper_unit(scene, ghz, theta))

    def snr_db(self, scene: Scene, ghz: float, field: Complex) -> Real:
        return decibels(self.links.snr(self.factors(scene, ghz, field)))

    def figures(self, scene: Scene, ghz: float, fields: Mapping[int, Complex]) -> dict[str, float]:
        """Each requirement's worst case, from the `fields` of its `offsets`."""
        cases: dict[str, list[float]] = {}
        for offset, field in fields.items():
            if self.requirements != [SNR]:
                pattern = Pattern.of(self.angular_grid, field, scene.co_polar)
                for name, value in self._of_a_pattern(scene, offset, pattern):
                    cases.setdefault(name, []).append(value)
            if served := [user for user, own in enumerate(scene.schedule) if own == offset]:
                cases.setdefault(SNR, []).extend(self.snr_db(scene, ghz, field)[served])
        if GAIN in cases:
            cases[VARIATION] = [float(np.ptp(cases[GAIN]))]
        return {name: worst(name, cases[name]) for name in self.requirements}

    def _of_a_pattern(
        self, scene: Scene, offset: int, pattern: Pattern
    ) -> Iterator[tuple[str, float]]:
        for aim in self.aims(scene, offset):
            yield GAIN, pattern.gain_db(aim)
            if POINTING in self.limits:
                yield POINTING, angle_deg(aim, beam_near(pattern, aim))
        if self.limits.keys() & {SIDE_LOBE, CROSS_POLAR}:
            figures = pattern.figures(self.beams(scene, offset))
            yield SIDE_LOBE, np.nan_to_num(figures["side_lobe_db"], nan=NO_LOBE_DB)
            yield CROSS_POLAR, figures["cross_polar_db"]
