"""Which studies keep the drawings and the lengths of 12.2 GHz, and what the others get instead."""

from __future__ import annotations

from collections.abc import Sequence

from geometry.border import NARROWEST_BORDER_MM
from mis_em.cells.family import highest_ghz
from mis_em.cells.synthesis.recipe import rounded
from mis_em.study.schema import Solver, Study, Surfaces
from mis_em.study.section import Section
from mis_em.study.substrate import Substrate
from solver_bridge.mesh.pixels import is_multiple

_GHZ, _NEAR = Study().frequency_ghz, 0.1
_SCALED = {
    "surfaces": ("gap_mm",),
    "substrate": ("thickness_mm",),
    "source": ("distance_mm",),
    "fabrication": ("border_mm",),
    "solver": ("padding_mm", "pml_mm", "max_travel_mm"),
}


def is_at_home(study: Study, periods_mm: Sequence[float]) -> bool:
    """Whether the first release ran it with cells of these periods, or they suit it as well."""
    pitch_mm = _asked(study.surfaces, "pitch_mm")
    if not all(fits(period, pitch_mm, study.frequencies_ghz[-1]) for period in periods_mm):
        return False
    keys, usual = study.substrate, Substrate()
    thickness_mm, grid_mm = _asked(keys, "thickness_mm"), _asked(study.solver, "grid_mm")
    named = any(value for name, value in keys if name not in usual.model_dump(exclude_none=True))
    if not named and abs(grid_mm * round(thickness_mm / grid_mm) / thickness_mm - 1) <= 0.1:
        return True
    depth = thickness_mm / usual.thickness_mm * (keys.permittivity / usual.permittivity) ** 0.5
    suits = 0.75 < depth < 1.25 and 2 <= keys.permittivity <= 5
    given = "pitch_mm" in study.surfaces.model_fields_set
    return abs(study.frequency_ghz / _GHZ - 1) <= _NEAR and (suits or given)


def fits(period_mm: float, pitch_mm: float, ghz: float) -> bool:
    whole = pitch_mm > period_mm / 2 and is_multiple(pitch_mm, period_mm)
    return whole and ghz < highest_ghz(period_mm)


def with_lengths(study: Study, *, at_home: bool) -> Study:
    """Away from home, each length that was left out goes as the wavelength."""
    scale, sections = 1 if at_home else _GHZ / study.frequency_ghz, {}
    for name, keys in _SCALED.items():
        section: Section = getattr(study, name)
        fields = type(section).model_fields
        chosen = {key: fields[key].default * scale for key in keys if key in fields}
        chosen = {key: _within(rounded(mm), section, key) for key, mm in chosen.items()}
        sections[name] = section.with_chosen(**chosen)
    return study.model_copy(update=sections)


def with_pitch(study: Study, pitch_mm: float, *, at_home: bool) -> Study:
    """And the moiré shift. At a third of the width, the usual profile is as steep as waves go."""
    surfaces, design = study.surfaces.with_chosen(pitch_mm=pitch_mm), study.design
    if field := type(design).model_fields.get("at_shift_mm"):
        # Half of it is simulated too.
        shift_mm = round(surfaces.pitch_mm * max(1, 2 * round(surfaces.ms1[1] / 6)), 9)
        design = design.with_chosen(at_shift_mm=field.default if at_home else shift_mm)
    return study.model_copy(update={"surfaces": surfaces, "design": design})


def _asked(section: Surfaces | Substrate | Solver, key: str) -> float:
    """Not what was chosen for the study that this one was changed from."""
    given = key in section.model_fields_set
    return float(getattr(section, key) if given else type(section).model_fields[key].default)


def _within(length_mm: float, section: Section, key: str) -> float:
    """A stored study gives every key, so a chosen value must be one that could be given."""
    least = NARROWEST_BORDER_MM if key == "border_mm" else 0
    for bound in type(section).model_fields[key].metadata:
        length_mm = min(max(length_mm, getattr(bound, "ge", least)), getattr(bound, "le", 1e9))
    return float(length_mm)
