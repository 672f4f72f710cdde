"""This module refuses keys that contradict each other."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from mis_em.cells.family import CellFamily, highest_ghz
from mis_em.errors import InputError
from mis_em.fields.units import rounded_down
from mis_em.models.assembly import OF_A_PLACE
from mis_em.study.bands import common_period_mm
from mis_em.study.numbered import NAMES, own, surface_of
from mis_em.study.schema import MOST_SWEEP_POINTS, FromFiles, Moire, Optimised, Risley, Study
from mis_em.study.source import STRIP_ADVICE
from solver_bridge.mesh.pixels import is_multiple

_WIDEST_BAND = 0.3  # No frequency may lie further than this share from the design's.
_LARGEST_SIDE_MM = 6144
_NARROWEST_GAP_MM = 0.005  # This is about the roughness of copper.


def check_surfaces(study: Study) -> None:
    """Refuse keys that are for a surface which the study does not have."""
    surfaces, design, sizes = study.surfaces, study.design, study.surfaces.sizes
    for section in ("surfaces", "substrate", "design", "tolerances"):
        keys = getattr(study, section)
        for name, value in keys:
            is_beyond = value not in (None, "none") and surface_of(name) > max(len(sizes), 2)
            # Tolerances are filled in for each board, and stay when a study is changed.
            if is_beyond and name in keys.model_fields_set:
                raise InputError(f"{section}.{name} needs a size in surfaces.{NAMES[len(sizes)]}")
    for name, (rows, columns) in sizes.items():
        if surfaces.shape == "circle" and rows != columns:
            size = f"surfaces.{name} = {[rows, columns]}"
            raise InputError(f"{size}: a circle has as many rows as columns")
        if isinstance(design, FromFiles) and not getattr(design, f"{name}_file"):
            raise InputError(f"design.{name}_file is missing")
    if len(sizes) > 1:
        return
    if isinstance(design, Moire):
        raise InputError('design.method = "moire" needs two surfaces. For one, "risley" is a ramp.')
    of_a_later = ["gap_mm"] if study.source.kind == "feed" else OF_A_PLACE
    for name in study.sweep.off_default(of_a_later):
        raise InputError(f"sweep.{name} is for a surface after MS 1, and there is none")


def check_keys(study: Study, families: Sequence[CellFamily]) -> None:
    """Refuse what the keys and the cells show to be wrong, before any pose is worked out."""
    _check_cells(study, families)
    if study.mode == "strip":
        _check_strip(study)
    _check_design(study)
    _check_frequencies(study, max(family.period_mm for family in families))
    if study.requirements.min_snr_db is not None and not study.design.users:
        raise InputError("requirements.min_snr_db needs design.users")


def _check_cells(study: Study, families: Sequence[CellFamily]) -> None:
    """Refuse a pitch that the cells do not fill, and a board that is too large."""
    pitch, periods = study.surfaces.pitch_mm, sorted({each.period_mm for each in families})
    if not all(pitch > period / 2 and is_multiple(pitch, period) for period in periods):
        both = common_period_mm(periods)
        raise InputError(
            f"surfaces.pitch_mm = {pitch:g} is not a whole number of "
            f"{' mm and of '.join(f'{period:g}' for period in periods)} mm cells. "
            f"Try {both * max(1, round(pitch / both)):g}."
        )
    for key, size in study.surfaces.sizes.items():
        if (side := max(size) * pitch) > _LARGEST_SIDE_MM:
            raise InputError(f"surfaces.{key} is {side:g} mm wide; the limit is {_LARGEST_SIDE_MM}")


def _check_strip(study: Study) -> None:
    """Refuse anything that leaves the xz plane, or that is not the same all along y."""
    sweep, faults = study.sweep, {}
    for key, size in study.surfaces.sizes.items():
        faults[f"surfaces.{key} = {list(size)} must have one row:"] = size[0] != 1
    faults |= {
        'surfaces.shape must be "rectangle":': study.surfaces.shape == "circle",
        "sweep.turns_deg turns the surfaces, and": sweep.turns_deg is not None,
        "a Risley design turns the surfaces, and": study.turns,
        "sweep.shifts_mm must have y = 0:": any(any(each[1::2]) for each in sweep.shifts_mm or ()),
        "sweep.aims_deg must have phi = 0:": any(th and phi % 180 for th, phi in sweep.aims_deg),
        "sweep.misalignment_y_mm must be empty:": any(sweep.misalignment_y_mm),
    }
    for name, value in study.design:
        faults[f'design.{name} must not be "y":'] = name.endswith("move") and value == "y"

    if found := [fault for fault, applies in faults.items() if applies]:
        raise InputError(f"{found[0]} {STRIP_ADVICE}")


def _check_design(study: Study) -> None:
    design, surfaces = study.design, study.surfaces
    later = list(surfaces.sizes.items())[1:]
    has_stops = not study.turns and (isinstance(design, Optimised) or study.sweep.shifts_mm is None)
    for name, size in later[:1] if isinstance(design, Moire) else later:
        if has_stops and any(n > m for m, n in zip(surfaces.ms1, size, strict=True)):
            raise InputError(
                f"surfaces.{name} = {list(size)} does not fit within ms1 = {list(surfaces.ms1)}. "
                f"A larger MS {name[2:]} needs a moire or file design, and sweep.shifts_mm."
            )
    is_off_axis = study.source.off_default(["theta_deg", "offset_mm"])
    if isinstance(design, Risley) and study.turns and is_off_axis:
        raise InputError(
            "a Risley design turns MS 1 before the source, so that must lie on its axis: "
            "remove source.theta_deg or offset_mm"
        )
    if isinstance(design, FromFiles) and design.states and design.unit not in (None, "states"):
        raise InputError(f'design.states is for state numbers, not design.unit = "{design.unit}"')
    if not isinstance(design, Optimised):
        return
    if not design.users:
        raise InputError(f"design.users is empty, and {design.method} needs at least one")

    if design.bits and design.cell_states:
        raise InputError("design.bits and design.cell_states exclude each other: give one")
    if design.method == "algorithm-1" and (design.bits or design.cell_states):
        raise InputError('design.bits and design.cell_states need method = "max-min"')
    for name, size in later:
        if (overhang := own(design, name, "overhang")) >= max(size):
            key = "overhang" if overhang == design.overhang else f"{name}_overhang"
            raise InputError(f"design.{key} = {overhang} would slide MS {name[2:]} right off MS 1")


def _check_frequencies(study: Study, period_mm: float) -> None:
    ghz, band, swept = study.frequency_ghz, study.requirements.band_ghz, study.sweep.frequencies_ghz
    if band and (not band[0] <= ghz <= band[1] or band[0] == band[1]):
        raise InputError(
            f"requirements.band_ghz = {list(band)} should rise from its first value to its second, "
            f"and hold frequency_ghz = {ghz:g}"
        )
    if band and study.sweep.redesign and swept:
        raise InputError(
            "requirements.band_ghz judges one stack, and sweep.redesign makes one for each of "
            "sweep.frequencies_ghz: remove one of them"
        )
    for key, listed in ("sweep.frequencies_ghz", swept), ("requirements.band_ghz", band or ()):
        for far in (each for each in listed if abs(each / ghz - 1) > _WIDEST_BAND):
            raise InputError(
                f"{key} has {far:g}, more than {_WIDEST_BAND:.0%} from frequency_ghz = {ghz:g}"
            )
    if (highest := study.frequencies_ghz[-1]) >= (most_ghz := highest_ghz(period_mm)):
        raise InputError(
            f"frequency_ghz: at {highest:g} GHz the {period_mm:g} mm cells are a wavelength wide, "
            f"and no longer act as cells. Stay below {rounded_down(most_ghz)} GHz."
        )


def check_sweep(study: Study, offsets: int, axes: Mapping[str, Sequence[float]]) -> None:
    """Refuse what shows only once the offsets, the swept values and the trials are known."""
    sweep, users, asked = study.sweep, study.design.users, study.requirements
    if (count := math.prod(map(len, axes.values()))) > MOST_SWEEP_POINTS:
        raise InputError(
            f"the lists in [sweep] make {count:,} combinations, and the limit "
            f"is {MOST_SWEEP_POINTS}"
        )
    if sweep.redesign and study.design.stored:
        raise InputError("sweep.redesign cannot change design.stored: remove one of them")
    gaps = [(f"surfaces.{n}", mm) for n, mm in study.surfaces if n.endswith("gap_mm") and mm]
    for key, gap_mm in (*gaps, *(("sweep.gap_mm", mm) for mm in sweep.gap_mm)):
        if 0 < gap_mm < _NARROWEST_GAP_MM:
            raise InputError(
                f"{key} = {gap_mm:g} is less than copper's roughness. Use 0, or "
                f"{_NARROWEST_GAP_MM:g} and more. If it is in metres, write {1e3 * gap_mm:g}."
            )
    aims, schedule = sweep.aims_deg, sweep.schedule
    if aims and len(aims) != offsets:
        raise InputError(f"sweep.aims_deg has {len(aims)} aims for {offsets} offsets")
    if schedule and len(schedule) != (count := users if isinstance(users, int) else len(users)):
        raise InputError(f"sweep.schedule has {len(schedule)} offsets for {count} users")
    if schedule and max(schedule) >= offsets:
        raise InputError(f"sweep.schedule has {max(schedule)}: choose from 0 to {offsets - 1}")
    if asked.min_yield_percent and not (asked.limits and study.tolerances.trials):
        raise InputError("requirements.min_yield_percent needs [tolerances] and another limit")
