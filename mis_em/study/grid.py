"""The pixel that a study is simulated on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from geometry.cell_array import period_ratio
from mis_em.analysis.tolerances import CUT_OFF
from mis_em.cells.characterise import Cells
from mis_em.cells.family import CellFamily
from mis_em.errors import InputError
from mis_em.fields.units import LIGHT_MM_GHZ, rounded_down
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding
from mis_em.models.assembly import Assembly
from mis_em.study.schema import Study
from solver_bridge.mesh.resolution import pixels_needed

_FEWEST_PIXELS_A_WAVELENGTH, _FEWEST_PIXELS_A_CELL = 10, 4


def with_grid(
    study: Study, families: Sequence[CellFamily], assembly: Assembly
) -> tuple[Study, list[Finding]]:
    """With a `solver.grid_mm` that divides the cells, and findings on it."""
    keys = study.solver
    wavelength, findings = _wavelength_mm(study, assembly), []
    shared = families[0].period_mm / period_ratio([each.period_mm for each in families])[0]
    if "grid_mm" in keys.model_fields_set:
        count = math.ceil(shared / keys.grid_mm - 1e-3)
        _check(keys.grid_mm, min(family.period_mm for family in families), wavelength)
        if not math.isclose(shared / count, keys.grid_mm, rel_tol=1e-4):
            periods = list(dict.fromkeys(each.period_mm for each in families))
            findings.append(
                on_keys.grid_adjusted(
                    asked_mm=keys.grid_mm, grid_mm=shared / count, periods_mm=periods
                )
            )
    else:
        thinnest = min([assembly.closest_copper_mm[0], *study.sweep.thickness_mm])
        finest_mm = min(
            each.period_mm / pixels_needed(each.period_mm, each.feature_mm, wavelength, thinnest)
            for each in families
        )
        count = 2 * math.ceil(shared / finest_mm / 2 - 1e-3)
    grid_mm = shared / count
    every = (Cells(family, assembly.stack_ups[0], assembly.foil, grid_mm) for family in families)
    cells = min(every, key=lambda each: each.feature_mm)
    if not cells.holds_features:
        needed_mm = float(rounded_down(cells.feature_mm)) if cells.feature_mm > 0.01 else None
        findings.append(
            on_keys.grid_misses_copper(cells.family.name, grid_mm=grid_mm, needed_mm=needed_mm)
        )
    elif any(
        not replace(cells, foil=assembly.off_by({"etch_mm": way * limit}).foil).holds_features
        for way in (-1, 1)
        if (limit := CUT_OFF * study.tolerances.etch_mm)
    ):
        findings.append(on_keys.grid_misses_etched_copper(cells.family.name, grid_mm=grid_mm))
    return study.on_grid(grid_mm), findings


def _wavelength_mm(study: Study, assembly: Assembly) -> float:
    """The shortest, in any layer but a thin film."""
    layers = [*(d for each in assembly.stack_ups for d in each.dielectrics), *assembly.gaps]
    in_air = LIGHT_MM_GHZ / study.frequencies_ghz[-1]
    layers = [*assembly.laminates, *(each for each in layers if each.thickness_mm >= in_air / 50)]
    return in_air / math.sqrt(max([*(d.permittivity for d in layers), *study.sweep.permittivity]))


def _check(grid_mm: float, period_mm: float, wavelength_mm: float) -> None:
    for what, most_mm in {
        f"{wavelength_mm:.2g} mm wavelength in the substrate": wavelength_mm
        / _FEWEST_PIXELS_A_WAVELENGTH,
        f"{period_mm:g} mm cells": period_mm / _FEWEST_PIXELS_A_CELL,
    }.items():
        if grid_mm > most_mm:
            raise InputError(
                f"solver.grid_mm = {grid_mm:g} is too coarse for the {what}. "
                f"Use {rounded_down(most_mm)} mm or less."
            )
