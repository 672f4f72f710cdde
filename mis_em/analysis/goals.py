"""What a design is for, and the figures by which any far field is held against that."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Complex
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern
from mis_em.models.scene import Scene
from mis_em.models.users import served_directions, served_users, snr_db
from mis_em.results.requirements import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION

AT_AN_AIM = {GAIN, POINTING, VARIATION}
"""The requirements that mean nothing for an offset with no aim."""
NO_LOBE_DB = -100.0
"""The side-lobe level that stands for a pattern with no side lobe."""


def sense(requirement: str) -> int:
    """Return 1 if more of this requirement's figure is better, and -1 if less is."""
    return 1 if requirement.startswith("min_") else -1


def worst(requirement: str, values: Iterable[float]) -> float:
    return float((min if sense(requirement) > 0 else max)(values))


def aims_of(scene: Scene, offset: int) -> list[Direction]:
    """Return where an offset is meant to point: at each of its users, or else at its one aim."""
    return served_directions(scene, offset) if scene.aims_at_users else [scene.aims[offset]]


@dataclass(frozen=True, eq=False)
class Goals:
    """The figures that count. The methods take a scene that has been `scheduled`."""

    limits: Mapping[str, float]
    """The limit on each figure, by the requirement's name."""
    band_ghz: tuple[float, ...]
    """The frequencies that are judged."""
    has_users: bool

    @property
    def level(self) -> str:
        """What a design raises: each user's SNR, or with no users the gain at each aim."""
        return SNR if self.has_users else GAIN

    @property
    def requirements(self) -> list[str]:
        """The `level`, whether it has a limit or not, and then the other figures that have one."""
        return list(dict.fromkeys([self.level, *self.limits]))

    def offsets(self, scene: Scene) -> list[int]:
        """Return the offsets that the figures depend on."""
        for_users_alone = scene.aims_at_users or self.requirements == [SNR]
        return sorted(set(scene.schedule if for_users_alone else scene.offsets))

    def figures(self, scene: Scene, ghz: float, fields: Mapping[int, Complex]) -> dict[str, float]:
        """Return each requirement's worst case, from the far fields of the `offsets`."""
        cases: dict[str, list[float]] = {}
        for offset, field in fields.items():
            if self.requirements != [SNR]:
                pattern = Pattern.of(scene.angular_grid, field, scene.co_polar)
                for name, value in self._of_a_pattern(scene, offset, pattern):
                    cases.setdefault(name, []).append(value)
            if served := served_users(scene, offset):
                cases.setdefault(SNR, []).extend(snr_db(scene, ghz, field)[served])
        if GAIN in cases:
            cases[VARIATION] = [float(np.ptp(cases[GAIN]))]
        return {name: worst(name, cases[name]) for name in self.requirements}

    def _of_a_pattern(
        self, scene: Scene, offset: int, pattern: Pattern
    ) -> Iterator[tuple[str, float]]:
        for aim in aims_of(scene, offset):
            yield GAIN, pattern.gain_db(aim)
            if POINTING in self.limits:
                yield POINTING, angle_deg(aim, beam_near(pattern, aim))
        if self.limits.keys() & {SIDE_LOBE, CROSS_POLAR}:
            figures = pattern.figures(served_directions(scene, offset))
            yield SIDE_LOBE, np.nan_to_num(figures["side_lobe_db"], nan=NO_LOBE_DB)
            yield CROSS_POLAR, figures["cross_polar_db"]
