"""This module synthesises each surface's cells if need be, and solves them for its library."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import xarray as xr

from mis_em.cells.built_in import FIXED
from mis_em.cells.characterise import Cells, find_library, with_angles, with_table
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary
from mis_em.cells.synthesis.confirm import in_meep
from mis_em.cells.synthesis.families import synthesise
from mis_em.cells.synthesis.recipe import Recipe
from mis_em.errors import MeepNotFoundError
from mis_em.findings.finding import Finding
from mis_em.models.scene import Setting
from mis_em.models.surface import BlankSurface
from mis_em.progress import Reporter
from solver_bridge.discovery import find_meep
from solver_bridge.machine import Machine


def with_families(setting: Setting, draw: Callable[[Recipe], CellFamily | None]) -> Setting:
    """Give each surface that still has a blank the family that `draw` makes of its recipe.

    Only then is it known how many copper layers its board has.
    """

    def drawn(surface: BlankSurface) -> BlankSurface:
        recipe = surface.recipe if surface.needs_drawing else None
        if not recipe or not (family := draw(recipe)):
            return surface
        boards = {len(each.groups) - 1: each for each in recipe.stack_ups}
        return replace(surface, family=family, stack_up=boards[family.layers])

    return replace(setting, surfaces=tuple(map(drawn, setting.surfaces)))


def synthesised(setting: Setting, machine: Machine, report: Reporter) -> Setting:
    """Give each surface that still has a blank its synthesised family."""
    return with_families(setting, lambda recipe: synthesise(recipe, machine, report))


def redrawn(setting: Setting, machine: Machine, report: Reporter) -> Setting:
    """Synthesise the families again, for the boards and the frequency of one point of a sweep."""

    def family(surface: BlankSurface) -> CellFamily:
        if not surface.recipe:
            return surface.family
        ghz, boards = setting.frequency_ghz, (surface.stack_up,)
        recipe = replace(surface.recipe, frequency_ghz=ghz, stack_ups=boards)
        return synthesise(recipe, machine, report)

    return setting.with_each(family=map(family, setting.surfaces))


def find_libraries(
    setting: Setting, machine: Machine, report: Reporter, *, fresh: bool = False
) -> list[CellLibrary]:
    """Return each surface's library. MS 1's has oblique incidence, if the source needs it."""
    band = setting.frequencies_ghz

    @cache
    def find(cells: Cells) -> CellLibrary:
        return find_library(cells, setting.frequency_ghz, band, machine, report, fresh=fresh)

    libraries = list(map(find, setting.cells))
    if setting.is_lit_obliquely:
        # The design's frequency is never interpolated, so that no band decides the copper.
        others = [ghz for ghz in band if ghz != setting.frequency_ghz]
        libraries[0] = with_angles(libraries[0], setting.cells[0], others, machine, report)
    return libraries


def characterised(
    setting: Setting, machine: Machine, report: Reporter, *, fresh: bool = False
) -> list[CellLibrary]:
    """Return each surface's library with its table of angles, and with Meep's check if it can."""
    libraries, tabulated = find_libraries(setting, machine, report, fresh=fresh), []
    for library, cells in zip(libraries, setting.cells, strict=True):
        is_shipped = fresh and _is_a_fixed_drawing(cells.family)
        solving = with_angles(library, cells, (), machine, report)
        tabulated.append(with_table(solving, setting.frequency_ghz, for_feeds=is_shipped))
    return confirm_drawn(setting, tabulated, machine, report)


def confirm_drawn(
    setting: Setting, libraries: Sequence[CellLibrary], machine: Machine, report: Reporter
) -> list[CellLibrary]:
    """Add Meep's check to the libraries of synthesised families, if there is a Meep."""
    checked, ghz = list(libraries), setting.frequency_ghz

    @cache
    def simulate(cells: Cells) -> xr.Dataset:
        return in_meep(cells, ghz, find_meep(machine.meep_python), machine, report)

    with contextlib.suppress(MeepNotFoundError):
        for i, cells in enumerate(setting.cells):
            if setting.surfaces[i].recipe:
                found = simulate(cells)
                data = libraries[i].data.assign(found).assign_attrs(found.attrs)
                checked[i] = replace(libraries[i], data=data)
    return checked


def family_findings(
    family: CellFamily, library: CellLibrary, frequency_ghz: float
) -> list[Finding]:
    """Return the findings on a family's library, each with the remedy that suits it."""
    remedy = family.advice
    if _is_a_fixed_drawing(family):
        remedy = 'With surfaces.drawings = "synthesised", they are drawn for this band and board.'
    return library.findings(frequency_ghz, remedy)


def _is_a_fixed_drawing(family: CellFamily) -> bool:
    return family.origin in FIXED and not family.is_synthesised
