"""The cells that a study names, that its stored design holds, or that are to be drawn for it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from mis_em.cells.built_in import FIXED, PERIOD_MM
from mis_em.cells.family import CellFamily
from mis_em.cells.synthesis import recipe
from mis_em.cells.synthesis.recipe import LAYERS, Recipe
from mis_em.errors import InputError
from mis_em.fields.polarisation import is_along_an_axis
from mis_em.fields.units import LIGHT_MM_GHZ, wavenumber
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding
from mis_em.results.design_file import StoredDesign
from mis_em.study import bands
from mis_em.study.cell_file import read_family
from mis_em.study.numbered import own
from mis_em.study.schema import Moire, Optimised, Risley, Study, Surfaces
from mis_em.study.source import polarisation_of
from mis_em.study.stored import stored_families
from mis_em.study.substrate import copper_layers, to_stack_up

_ETCH = 1 / 6  # of the narrowest trace or space: 25 µm with the usual rules


class Chosen(NamedTuple):
    study: Study
    """With its pitch and its other lengths."""
    families: tuple[CellFamily, ...]
    """Where one is still to be drawn, this is its recipe's blank."""
    recipes: tuple[Recipe | None, ...]
    findings: list[Finding]


def choose_cells(study: Study, stored: StoredDesign | None, path: Path | None) -> Chosen:
    keys = study.surfaces.with_chosen(ms1_cell=_usual_ms1_cell(study, stored))
    study = study.model_copy(update={"surfaces": keys})
    names = family_names(study)
    asked = keys.drawings if "drawings" in keys.model_fields_set else "auto"
    if stored:
        known, findings = stored_families(names, stored, path)
        synthesised = any(each.is_synthesised and each.origin in FIXED for each in known.values())
    else:
        known = {s: read_family(Path(name)) for s, name in names.items() if name not in LAYERS}
        findings, synthesised = [], asked == "synthesised"
    at_home = not synthesised and _is_at_home(study, names, known, asked_for=asked == "fixed")
    if not stored and (asked == "fixed" or at_home):
        known |= {surface: FIXED[name]() for surface, name in names.items() if name in FIXED}
    elif not stored:
        synthesised = True

    study = bands.with_lengths(study, at_home=at_home)
    if stored:
        study = bands.with_lengths_of(study, stored.stored_with)
    pitch_mm = Surfaces().pitch_mm if at_home and not stored else _pitch_mm(study, known, stored)
    study = bands.with_pitch(study, pitch_mm, at_home=at_home)
    drawings = "synthesised" if synthesised else "fixed"
    study = study.model_copy(update={"surfaces": study.surfaces.with_chosen(drawings=drawings)})
    if stored and asked not in ("auto", drawings) and FIXED.keys() & set(names.values()):
        raise InputError(
            f'surfaces.drawings = "{asked}" cannot change the stored design, whose are {drawings}. '
            + on_keys.DESIGN_ANEW
        )
    period_mm = PERIOD_MM if at_home and not known else _period_mm(study, known)
    periods_mm = dict.fromkeys(names.keys() - known.keys(), period_mm)
    if study.sweep.redesign:
        periods_mm |= {s: each.period_mm for s, each in known.items() if each.is_synthesised}
    recipes = {s: _recipe(study, s, names[s], periods_mm[s]) for s in names if s in periods_mm}
    families = tuple(known.get(surface) or recipes[surface].blank for surface in names)
    return Chosen(study, families, tuple(map(recipes.get, names)), findings)


def _is_at_home(
    study: Study, names: Mapping[str, str], known: Mapping[str, CellFamily], *, asked_for: bool
) -> bool:
    """Whether the lengths of 12.2 GHz suit it, and the fixed drawings for what is not `known`."""
    pitch_mm = study.surfaces.with_chosen(pitch_mm=Surfaces().pitch_mm).pitch_mm
    periods_mm = (known[surface].period_mm if surface in known else PERIOD_MM for surface in names)
    if not all(bands.fits(period, pitch_mm, study.frequencies_ghz[-1]) for period in periods_mm):
        return False
    boards = (bands.suits_fixed_drawings(study, surface) for surface in names.keys() - known.keys())
    return (asked_for and bool(FIXED.keys() & set(names.values()))) or (
        bands.is_in_band(study) and all(boards)
    )


def _usual_ms1_cell(study: Study, stored: StoredDesign | None) -> str:
    """Gratings would reflect a part of any wave that is not polarised along their x or y."""
    if stored:
        return "isotropic" if stored.layouts[0].origin == "isotropic" else "rotator"
    jones = polarisation_of(study.source, wavenumber(study.frequency_ghz))
    return "rotator" if is_along_an_axis(jones) and not study.turns else "isotropic"


def family_names(study: Study) -> dict[str, str]:
    """Each surface's built-in family or cell file.

    The paper's model lets uncovered elements join the beam, so a later surface must keep their
    polarisation. A pair that is designed to overlap in full, like the prototype, can use
    the thinner rotator.
    """
    surfaces, names = study.surfaces, study.surfaces.cells
    for surface, size in list(surfaces.sizes.items())[1:]:
        covers = all(n >= m for m, n in zip(surfaces.ms1, size, strict=True))
        overhangs = isinstance(study.design, Optimised) and own(study.design, surface, "overhang")
        if names[surface] == "auto":
            names[surface] = "rotator" if covers and not overhangs else "preserver"
            names[surface] = "isotropic" if names["ms1"] == "isotropic" else names[surface]
    return names


def _pitch_mm(study: Study, known: Mapping[str, CellFamily], stored: StoredDesign | None) -> float:
    if stored:
        count = stored.layouts[0].states.shape[1] / stored.phases.wanted[0].shape[1]
        return float(round(count * known["ms1"].period_mm, 9))
    nanometres = [round(family.period_mm * 1e6) for family in known.values()]
    period_mm = math.lcm(*nanometres) / 1e6 if known else _best_period_mm(study)
    widest_mm = 4 * max((family.period_mm for family in known.values()), default=period_mm)
    period_mm = min(period_mm, widest_mm)
    if isinstance(
        study.design, Moire | Risley
    ):  # Its profile is smooth, and steps in it cost decibels.
        return period_mm
    return recipe.best_pitch_mm(LIGHT_MM_GHZ / study.frequency_ghz, period_mm)


def _period_mm(study: Study, known: Mapping[str, CellFamily]) -> float:
    """Of the cells to be drawn: the other surface's, if that is near their best."""
    best_mm = _best_period_mm(study)
    near = (each.period_mm for each in known.values() if 0.8 < each.period_mm / best_mm < 1.25)
    return next(near, recipe.period_within(study.surfaces.pitch_mm, best_mm, _least_mm(study)))


def _best_period_mm(study: Study) -> float:
    boards = (getattr(study.substrate, name) for name in study.surfaces.sizes)
    others = (each.permittivity for each in boards if each and each.permittivity)
    permittivity = max(study.substrate.permittivity, *others, 1)
    wavelength_mm, thickness_mm = LIGHT_MM_GHZ / study.frequency_ghz, study.substrate.thickness_mm
    return recipe.best_period_mm(wavelength_mm, permittivity, thickness_mm, _least_mm(study))


def _least_mm(study: Study) -> float:
    made = study.fabrication
    return recipe.least_pixel_mm(max(made.min_trace_mm, made.min_space_mm), made.foil)


def _recipe(study: Study, surface: str, kind: str, period_mm: float) -> Recipe:
    made, least_mm = study.fabrication, _least_mm(study)
    pixels = recipe.pixels_within(period_mm, least_mm)
    if pixels is None or not bands.fits(period_mm, period_mm, study.frequency_ghz):
        raise InputError(
            f"{kind} cells cannot be drawn {period_mm:g} mm wide at {study.frequency_ghz:g} GHz: "
            f"the [fabrication] rules and copper allow no detail below {least_mm:.2g} mm, and a "
            f"cell needs {recipe.PIXELS[-1]} such steps within less than a wavelength. Give "
            "finer fabrication.min_trace_mm and min_space_mm, or another surfaces.pitch_mm."
        )
    listed = copper_layers(study.substrate, surface)
    counts = [listed] if listed > 2 and kind != "rotator" else LAYERS[kind]
    boards = tuple(to_stack_up(study.substrate, surface, count) for count in counts)
    etch_mm = _ETCH * min(made.min_trace_mm, made.min_space_mm, 0.15)
    return Recipe(kind, study.frequency_ghz, period_mm, pixels, boards, made.foil, etch_mm)
