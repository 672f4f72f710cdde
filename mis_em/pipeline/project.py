"""This module holds a study as plain values, which are all that the pipeline knows of it."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geometry.arrays import Real
from mis_em.analysis.goals import Goals
from mis_em.analysis.tolerances import Scatter
from mis_em.fields.units import wavenumber
from mis_em.findings.finding import Finding
from mis_em.models.scene import Setting
from mis_em.pipeline.methods import Method, Optimisation
from mis_em.results.design_file import StoredDesign
from mis_em.results.requirements import Requirements

USUAL_RULE_MM = 0.15
"""This is the narrowest trace and space that a board house makes at its usual price."""


@dataclass(frozen=True, eq=False)
class Project:
    """A project says what is to be designed, predicted and judged."""

    name: str
    setting: Setting
    method: Method
    stored: StoredDesign | None
    """A stored design's phases and cells are taken as they are, in place of the method's."""
    stored_path: Path | None
    """The stored design lies here. It may be still to be written, if it is only planned."""
    positions: Real
    """An optimiser designs for these poses, which are laid out as `Setting.pose_array`.

    A sweep of shifts never changes those of a sliding stack. Any other stack's are its offsets.
    """
    requirements: Requirements
    axes: Mapping[str, list[float]]
    """Each swept quantity has its values here in order, with the nominal one among them.

    Frequency counts only when it is redesigned for. Otherwise one stack serves the whole band.
    """
    redesign: bool
    """If set, each laminate and frequency of the sweep gets copper of its own."""
    sweeps_frequency: bool
    """This is set if the study lists frequencies, beyond a required band's."""
    scatter: Scatter
    rules_mm: Mapping[str, float]
    """These are the narrowest "trace" and "space" that the board house makes."""
    strip_height_mm: float | None
    """A strip's boards are made this high along y. By default they are square."""
    path_gain_db: float
    """This is the gain through one element, which the setting's links already hold."""
    findings: tuple[Finding, ...]
    accepted_keys: frozenset[str]
    """These keys still have the values that the stored design was saved with."""
    record: Mapping[str, Any]
    """The study's keys are stored with whatever is made. The pipeline never reads them."""

    @property
    def goals(self) -> Goals:
        setting = self.setting
        band_ghz = self.requirements.judged(setting.frequencies_ghz, setting.frequency_ghz)
        return Goals(self.requirements.limits, band_ghz, bool(setting.angular_grid.users_deg))

    @property
    def optimises(self) -> bool:
        """Say whether the phases are still to be found by an optimiser."""
        return isinstance(self.method, Optimisation) and not self.stored

    @property
    def keeps_to_states(self) -> bool:
        """Say whether the design uses the cells' real transmissions, not ideal phases."""
        return isinstance(self.method, Optimisation) and self.method.keeps_to_states

    @property
    def points(self) -> list[dict[str, float]]:
        """Return every combination of the swept values."""
        combinations = itertools.product(*self.axes.values())
        return [dict(zip(self.axes, each, strict=True)) for each in combinations]

    @property
    def nominal_index(self) -> int:
        """Return the index of the one of `points` that has the study's own values."""
        nominal = self.setting.assembly.values | {"frequency": self.setting.frequency_ghz}
        return self.points.index({name: nominal[name] for name in self.axes})

    def at(self, point: Mapping[str, float]) -> Setting:
        """Return the setting at one point of the sweep."""
        setting = self.setting.with_assembly(self.setting.assembly.varied(point))
        if ghz := point.get("frequency"):
            source = setting.source.designed_for(wavenumber(ghz))
            return replace(setting, frequency_ghz=ghz, frequencies_ghz=(ghz,), source=source)
        return setting
