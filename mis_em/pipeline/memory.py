"""This module foresees the memory that a run takes in this process, from its project alone.

Meep's own jobs run in other processes, and `solver_bridge.cost` sizes those. The constants here are
bytes, rounded up from what `benchmarks/memory.py` measures.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import psutil

from mis_em.analysis.budget import has_budget
from mis_em.analysis.tolerances import IN_A_CORNER
from mis_em.errors import TooLargeError
from mis_em.models.model import Model
from mis_em.models.registry import FULL_WAVE
from mis_em.models.scene import Setting
from mis_em.models.sheets import cost as sheets_cost
from mis_em.models.surface import BlankSurface
from mis_em.pipeline.project import Project
from solver_bridge.machine import Machine

_ALWAYS = 0.25e9  # This covers the libraries still to be imported, and the report's pictures.
_ADDRESSES_ALONE = 0.15e9  # The threads' stacks and heaps take this, and mostly never touch it.
# A far-field sample takes this as a model gives it, as its figures are found, and as it is stored.
_PREDICTED, _POLARISED, _STORED = 32, 32, 16
# A direction takes this in the angular grid, in a pattern's splines and lobes, in a plot, and in a
# stage of the budget.
_IN_THE_GRID, _IN_A_PATTERN, _IN_A_PLOT, _IN_A_STAGE = 24, 80, 135, 135
_THIN_STAGES, _SOLVED_STAGES = 3, 3  # These steps of the budget come before a model's own.
_A_SQUARE = {False: 100, True: 170}  # An aperture's sample takes more with the cells' 2×2 matrices.
_FINE_SQUARES = 16  # A round or turned board has so many samples in place of each.
_A_CELL, _A_LIT_CELL = 60, 400  # A cell takes this in its surface, and while its rays are found.
_AN_OPTION = {False: 24, True: 110}  # A state of an element takes more at oblique incidence.
_DRAWN_STATES = 24
_A_TERM, _A_CHANNEL = 400, 140  # The optimiser takes this for an element at a pose, and for a user.
_A_MESHED_PIXEL = 310  # A pixel of a copper layer takes this while a job is made for Meep.

Command = Literal["run", "refine", "submit"]


class Need(NamedTuple):
    memory_bytes: float
    address_bytes: float
    """`ulimit -v` limits this address space. Some of it is set aside and never touched."""


def check_memory(
    project: Project, models: Sequence[Model], machine: Machine, command: Command = "run"
) -> None:
    """Refuse models that would not fit in this process."""
    if reason := refusal(project, models, machine, command):
        raise TooLargeError(reason)


def refusal(
    project: Project, models: Sequence[Model], machine: Machine, command: Command = "run"
) -> str | None:
    """Say why these models would not fit and what would, or return None if they fit."""
    free, refining = Need(machine.memory_bytes, _free_addresses()), command == "refine"

    def fits(some: Sequence[Model], cores: int) -> bool:
        needed = need(project, some, cores, refining=refining)
        return all(each <= most for each, most in zip(needed, free, strict=True))

    if fits(models, machine.cores):
        return None
    needed = need(project, models, machine.cores, refining=refining)
    lack = f"{needed.memory_bytes / 1e9:.3g} GB, and {free.memory_bytes / 1e9:.3g} GB is free"
    if needed.memory_bytes <= free.memory_bytes:
        lack = (
            f"{needed.address_bytes / 1e9:.3g} GB of address space, and this process's limit "
            f"(ulimit -v) leaves {free.address_bytes / 1e9:.3g} GB"
        )
    fewer = (models[:count] for count in range(len(models) - 1, 0, -1) if command == "run")
    advice = "Try smaller surfaces, or fewer offsets, frequencies or users."
    if command != "submit" and fits(models, 1):
        advice = "It would fit with --cores 1."
    elif fitting := next((each for each in fewer if fits(each, machine.cores)), None):
        advice = f"It would fit with --models {','.join(each.name for each in fitting)}."
    return f"in {', '.join(each.name for each in models)}, this study needs about {lack}. {advice}"


def need(project: Project, models: Sequence[Model], cores: int, *, refining: bool = False) -> Need:
    """Return the memory and the address space of the run's largest step."""
    setting, directions = project.setting, project.setting.angular_grid.weights.size
    points = math.prod(map(len, project.axes.values()))
    at_a_point = len(models) * len(setting.offsets) * len(setting.frequencies_ghz) * directions
    stored = _STORED * far_field_samples(project, len(models))
    copper = _copper_bytes(setting) * (points if project.redesign else 1)
    has_solver = any(model.solver for model in models)
    sheets, set_aside = _of_sheets(project, cores, refining) if has_solver else (0, 0)
    area = sum(each.aperture.envelope.area * each.family.layers for each in setting.surfaces)
    budget = _IN_A_STAGE * _budget_stages(setting, models) * len(setting.offsets) * directions

    # A sweep holds its earlier points, with the nominal one's predictions, and then joins them.
    earlier = (copper + 2 * stored + _PREDICTED * at_a_point) * (points > 1)
    predicted = _IN_THE_GRID * directions + _PREDICTED * at_a_point + earlier
    solving = predicted + max(_radiating_bytes(setting, models), sheets)
    steps = (
        _designing_bytes(project),
        _A_MESHED_PIXEL * area / setting.numerics.grid_mm**2 if FULL_WAVE in models else 0,
        solving + (budget + (copper + stored) * (points == 1) if budget else 0),
        predicted + _POLARISED * at_a_point + _IN_A_PATTERN * directions * len(models),
        copper + stored + max(stored, _IN_A_PLOT * directions),
    )
    total = _ALWAYS + _A_CELL * sum(map(_cell_count, setting.surfaces)) + max(steps)
    return Need(total, total + _ADDRESSES_ALONE + set_aside)


def patterns(project: Project) -> int:
    """Count the far fields that each model predicts."""
    swept = math.prod(len(values) for name, values in project.axes.items() if name != "frequency")
    return swept * len(project.setting.offsets) * len(project.setting.frequencies_ghz)


def far_field_samples(project: Project, models: int) -> int:
    return models * patterns(project) * project.setting.angular_grid.weights.size


def _free_addresses() -> float:
    """Return the bytes left under `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    process, free = psutil.Process(), math.inf
    if psutil.LINUX:
        used = process.memory_info()
        for kind, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, max(0, limit - taken))
    return free


def _cell_count(surface: BlankSurface) -> int:
    return math.prod(surface.size) * math.prod(surface.cells_per_element)


def _copper_bytes(setting: Setting) -> float:
    """Return the size of the results' picture of every layer, at a byte a pixel."""
    layers = ((_cell_count(each) * each.family.layers, each.family) for each in setting.surfaces)
    return sum(count * (family.period_mm / family.picture_mm) ** 2 for count, family in layers)


def _designing_bytes(project: Project) -> float:
    """Return what it takes to optimise the phases, or to map them onto cells."""
    setting, (first, *later) = project.setting, project.setting.surfaces
    has_blanks, elements = any(s.needs_drawing for s in setting.surfaces), math.prod(first.size)
    states = _DRAWN_STATES if has_blanks else len(first.family.states)
    mapping = elements * states * _AN_OPTION[setting.is_lit_obliquely]
    if not project.optimises:
        return mapping
    poses, overlaps = len(project.positions), 2 if setting.turns or setting.is_round else 1
    terms = poses * max(1, len(later)) * overlaps
    channels = len(setting.angular_grid.users_deg) * (1 if setting.is_lit_alike else poses)
    return max(mapping, elements * (_A_TERM * terms + _A_CHANNEL * channels))


def _radiating_bytes(setting: Setting, models: Sequence[Model]) -> float:
    """Return what the thin models take. They also run for the budget of a model with a solver."""
    with_cells = any(model.sees == "cells" or model.solver for model in models)
    if not with_cells and not any(model.sees == "phases" for model in models):
        return 0
    counts = list(map(_cell_count, setting.surfaces))
    squares = counts[0] if with_cells else math.prod(setting.surfaces[0].size)
    fine = _FINE_SQUARES if setting.is_round or setting.turns else 1
    matrices = _A_SQUARE[True] * sum(counts) * with_cells
    rays = _A_LIT_CELL * counts[0] * setting.is_lit_obliquely
    return squares * fine * _A_SQUARE[with_cells] + matrices + rays


def _budget_stages(setting: Setting, models: Sequence[Model]) -> int:
    """Count the far fields that the mismatch budget holds for each offset."""
    if not has_budget(setting, [model.name for model in models]):
        return 0
    whole = (1 + _SOLVED_STAGES * bool(model.solver) for model in models if model.sees == "stack")
    return _THIN_STAGES + setting.is_round + sum(whole)


def _of_sheets(project: Project, cores: int, refining: bool) -> tuple[float, float]:
    """Return the sheets model's memory, and the address space set aside beyond it."""
    offsets, band = len(project.setting.offsets), len(project.goals.band_ghz)
    each = sheets_cost.memory(project.setting)
    # The budget holds the boards with and without their borders. The other analyses use threads.
    steered = len(project.setting.angular_grid.users_deg) if offsets > 1 else 0
    threads = min(cores, max(project.scatter.trials, steered, offsets))
    stacks = systems = max(2, threads)
    if refining:  # It keeps each condition's stack, and up to three cases' systems an offset.
        varied = len(project.scatter.varied)
        conditions = band + min(2, band) * 2 ** min(varied, IN_A_CORNER) * bool(varied)
        stacks, systems = stacks + 2 * conditions, systems + offsets * min(3, conditions)
    memory = stacks * each.stack + systems * each.system + threads * each.solving
    return memory, stacks * each.set_aside
