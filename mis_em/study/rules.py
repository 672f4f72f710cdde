"""Checks that involve more than one key."""

from __future__ import annotations

import math
from collections.abc import Sequence

from geometry.grid import is_multiple
from mis_em.errors import InputError
from mis_em.study import derived, sweep
from mis_em.study.schema import MOST_OFFSETS, MOST_SWEEP_POINTS, FeedSource, Optimised, Study
from solver_bridge.worker.radiation import LIGHT_MM_GHZ

_MOST_ROUNDING = 0.1
_WIDEST_BAND = 0.3
_LARGEST_SIDE_MM = 6144
_FEWEST_PIXELS_A_WAVELENGTH = 10


def check_study(study: Study) -> None:
    for check in (_check_cells, _check_strip, _check_design, _check_shifts, _check_frequencies):
        check(study)
    rounding_notes(study)
    _check_sweep(study)
    _check_extras(study)


def check_sweep_on_grid(study: Study, names: Sequence[str]) -> None:
    """The fast models take any length, but Meep only whole pixels."""
    grid = study.solver.grid_mm
    for name in names:
        if between := [v for v in getattr(study.sweep, name) if not is_multiple(v, grid)]:
            raise InputError(
                f"sweep.{name} has {between[0]:g}, which Meep's {grid:g} mm grid cannot represent. "
                f"Use multiples of {grid:g} mm, a finer solver.grid_mm, or the sheets model."
            )


def rounding_notes(study: Study) -> list[str]:
    """Report the thicknesses that the grid moves a little. Refuse those that it moves a lot."""
    notes, grid = [], study.solver.grid_mm
    for key, asked in (
        ("surfaces.gap_mm", study.surfaces.gap_mm),
        ("substrate.thickness_mm", study.substrate.thickness_mm),
    ):
        simulated = derived.on_grid(study, asked)
        if abs(simulated - asked) > _MOST_ROUNDING * asked:
            raise InputError(
                f"{key} = {asked:g} falls between the planes of the {grid:g} mm grid. "
                f"Use a multiple of {grid:g} mm, or a finer solver.grid_mm."
            )
        if not is_multiple(asked, grid):
            notes.append(f"{key} = {asked:g} is simulated as {simulated:g} mm, to fit the grid.")
    return notes


def _check_cells(study: Study) -> None:
    pitch, grid = study.surfaces.pitch_mm, study.solver.grid_mm
    first, second = derived.families(study)
    if not math.isclose(first.period_mm, second.period_mm):
        raise InputError(
            f"surfaces.ms1_cell has a period of {first.period_mm:g} mm and ms2_cell one of "
            f"{second.period_mm:g} mm. Both surfaces need the same."
        )
    for family in (first, second):
        period = family.period_mm
        if pitch < period / 2 or not is_multiple(pitch, period):
            raise InputError(
                f"surfaces.pitch_mm = {pitch:g} is not a whole number of {period:g} mm cells. "
                f"Try {period * max(1, round(pitch / period)):g}."
            )
        if grid > family.pixel_mm or not is_multiple(family.pixel_mm, grid):
            raise InputError(
                f"solver.grid_mm = {grid:g} cannot draw the cells' {family.pixel_mm:g} mm traces. "
                f"Use {family.pixel_mm:g}, {family.pixel_mm / 2:g} or another whole fraction."
            )
    for key in ("ms1", "ms2"):
        if (side := max(getattr(study.surfaces, key)) * pitch) > _LARGEST_SIDE_MM:
            raise InputError(f"surfaces.{key} is {side:g} mm wide; the limit is {_LARGEST_SIDE_MM}")


def _check_strip(study: Study) -> None:
    if study.mode != "strip":
        return
    advice = 'a strip is endless along y. Otherwise set solver.mode = "3d".'
    for key in ("ms1", "ms2"):
        if (size := getattr(study.surfaces, key))[0] != 1:
            raise InputError(f"surfaces.{key} = {list(size)} must have one row: {advice}")
    if any(y for _, y in study.sweep.shifts_mm or ()):
        raise InputError(f"sweep.shifts_mm must have y = 0: {advice}")
    if any(study.sweep.misalignment_y_mm):
        raise InputError(f"sweep.misalignment_y_mm must be empty: {advice}")
    if isinstance(study.design, Optimised) and study.design.move == "y":
        raise InputError(f'design.move must not be "y": {advice}')
    if isinstance(source := study.source, FeedSource):
        if source.offset_mm[1]:
            raise InputError(f"source.offset_mm must have y = 0: {advice}")
    elif source.theta_deg and source.phi_deg % 180:
        raise InputError(f"source.phi_deg must be 0 or 180: {advice}")


def _check_design(study: Study) -> None:
    design, surfaces = study.design, study.surfaces
    optimised = isinstance(design, Optimised)
    oversize = any(n > m for m, n in zip(surfaces.ms1, surfaces.ms2, strict=True))
    if oversize and (optimised or study.sweep.shifts_mm is None):
        raise InputError(
            f"surfaces.ms2 = {list(surfaces.ms2)} does not fit within ms1 = {list(surfaces.ms1)}. "
            "A larger MS 2 needs a moire or file design, and sweep.shifts_mm."
        )
    if not isinstance(design, Optimised):
        return
    if not design.users:
        raise InputError(f"design.users is empty, and {design.method} needs at least one")
    if design.bits and design.cell_states:
        raise InputError("design.bits and design.cell_states exclude each other: give one")
    if design.method == "algorithm-1" and (design.bits or design.cell_states):
        raise InputError('design.bits and design.cell_states need method = "max-min"')
    if design.overhang >= max(surfaces.ms2):
        raise InputError(f"design.overhang = {design.overhang} would slide MS 2 right off MS 1")


def _check_shifts(study: Study) -> None:
    shifts, grid, surfaces = derived.shifts_mm(study), study.solver.grid_mm, study.surfaces
    if not 0 < len(shifts) <= MOST_OFFSETS:
        raise InputError(
            f"there are {len(shifts)} offsets. List 1 to {MOST_OFFSETS} in sweep.shifts_mm."
        )
    if len(set(shifts)) < len(shifts):
        repeated = next(shift for shift in shifts if shifts.count(shift) > 1)
        raise InputError(f"sweep.shifts_mm lists {list(repeated)} twice")
    reach = [(surfaces.ms1[i] + surfaces.ms2[i]) * surfaces.pitch_mm / 2 for i in (1, 0)]
    for shift in shifts:
        if not all(is_multiple(along, grid) for along in shift):
            raise InputError(
                f"sweep.shifts_mm has {list(shift)}, which is off the {grid:g} mm grid. "
                f"Use multiples of {grid:g} mm, or a finer solver.grid_mm."
            )
        if any(abs(along) >= limit for along, limit in zip(shift, reach, strict=True)):
            key = "sweep.shifts_mm" if study.sweep.shifts_mm else "design.at_shift_mm"
            raise InputError(f"{key}: a shift of {list(shift)} slides MS 2 right off MS 1")


def _check_frequencies(study: Study) -> None:
    for frequency in study.frequencies_ghz:
        if abs(frequency / study.frequency_ghz - 1) > _WIDEST_BAND:
            raise InputError(
                f"sweep.frequencies_ghz has {frequency:g}, more than {_WIDEST_BAND:.0%} "
                f"from frequency_ghz = {study.frequency_ghz:g}"
            )
    highest, grid = study.frequencies_ghz[-1], study.solver.grid_mm
    period = max(family.period_mm for family in derived.families(study))
    if 1.1 * highest >= LIGHT_MM_GHZ / period:
        raise InputError(
            f"frequency_ghz: at {highest:g} GHz the {period:g} mm cells are a wavelength wide, "
            f"and no longer act as cells. Stay below {LIGHT_MM_GHZ / period / 1.1:.0f} GHz."
        )
    densest = max([study.substrate.permittivity, *study.sweep.permittivity])
    wavelength = LIGHT_MM_GHZ / highest / math.sqrt(densest)
    if wavelength < _FEWEST_PIXELS_A_WAVELENGTH * grid:
        raise InputError(
            f"solver.grid_mm = {grid:g} is too coarse for the {wavelength:.2g} mm wavelength in "
            f"the substrate. Use {wavelength / _FEWEST_PIXELS_A_WAVELENGTH:.2g} mm or less."
        )


def _check_sweep(study: Study) -> None:
    if (count := math.prod(map(len, sweep.axes(study).values()))) > MOST_SWEEP_POINTS:
        raise InputError(
            f"the lists in [sweep] make {count:,} combinations, and the limit "
            f"is {MOST_SWEEP_POINTS}"
        )
    if study.sweep.redesign:
        if study.design.stored:
            raise InputError("sweep.redesign cannot change design.stored: remove one of them")
        check_sweep_on_grid(study, ["thickness_mm"])


def _check_extras(study: Study) -> None:
    if study.requirements.min_snr_db is not None and not study.design.users:
        raise InputError("requirements.min_snr_db needs design.users")
    spreads = study.tolerances.model_dump(exclude={"trials", "seed"})
    if any(spreads.values()) != bool(study.tolerances.trials):
        raise InputError("[tolerances] needs both trials and at least one standard deviation")
    room = sweep.values_of(derived.assembly(study))
    room["permittivity"] -= 1
    for name in room.keys() & spreads.keys():
        if 3 * spreads[name] > 0.99 * room[name]:
            raise InputError(
                f"tolerances.{name} = {spreads[name]:g}: three standard deviations would reach "
                f"an impossible value. Use less than {0.33 * room[name]:.2g}."
            )
