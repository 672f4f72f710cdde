"""The memory that a run takes in this process, foreseen from its study alone.

Meep's own jobs run in other processes, and `solver_bridge.cost` sizes those. The constants here
are bytes, rounded up from what `benchmarks/memory.py` measures.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

import psutil

from mis_em.analysis.tolerances import IN_A_CORNER
from mis_em.errors import TooLargeError
from mis_em.models.registry import CELLS, FULL_WAVE, IDEAL, SHEETS
from mis_em.models.sheets import cost as sheets_cost
from mis_em.study.resolve import Brief
from mis_em.study.schema import Optimised
from solver_bridge.machine import Machine

_ALWAYS = 0.25e9  # the libraries that are still to be imported, and the report's pictures
_ADDRESSES_ALONE = 0.15e9  # the threads' stacks and heaps, which are mostly never touched
# A far-field sample: as a model gives it, as its figures are found, and as the results hold it.
_PREDICTED, _POLARISED, _STORED = 32, 32, 16
# A direction: in the sky, in one pattern's splines and lobes, in a plot, in a stage of the budget.
_IN_THE_SKY, _IN_A_PATTERN, _IN_A_PLOT, _IN_A_STAGE = 24, 80, 135, 135
_STAGES = {"thin": 3, SHEETS.name: 4, FULL_WAVE.name: 1}
_A_SQUARE = {False: 100, True: 170}  # of the aperture, without and with the cells' 2×2 matrices
_FINE_SQUARES = 16  # to each, if a board is round or turned
_A_CELL, _A_LIT_CELL = 60, 400  # in its surface, and while a feed's rays are found
_AN_OPTION = {False: 24, True: 110}  # a state that an element may take, if not or if it is aslant
_DRAWN_STATES = 24
_A_TERM, _A_CHANNEL = 400, 140  # of the optimiser: an element at a pose, and for a user
_A_MESHED_PIXEL = 310  # of a copper layer, while a job is made for Meep

Command = Literal["run", "refine", "submit"]


class Need(NamedTuple):
    memory_bytes: float
    address_bytes: float
    """What `ulimit -v` limits. Some of it is set aside and never touched."""


def check_memory(
    brief: Brief, models: Collection[str], machine: Machine, command: Command = "run"
) -> None:
    if reason := refusal(brief, models, machine, command):
        raise TooLargeError(reason)


def refusal(
    brief: Brief, models: Collection[str], machine: Machine, command: Command = "run"
) -> str | None:
    """Why these models would not fit, if so, and what would."""
    free, refining = Need(machine.memory_bytes, _free_addresses()), command == "refine"

    def fits(names: Collection[str], cores: int) -> bool:
        needed = need(brief, names, cores, refining=refining)
        return all(each <= most for each, most in zip(needed, free, strict=True))

    if fits(models, machine.cores):
        return None
    needed, names = need(brief, models, machine.cores, refining=refining), list(models)
    lack = f"{needed.memory_bytes / 1e9:.3g} GB, and {free.memory_bytes / 1e9:.3g} GB is free"
    if needed.memory_bytes <= free.memory_bytes:
        lack = (
            f"{needed.address_bytes / 1e9:.3g} GB of address space, and this process's limit "
            f"(ulimit -v) leaves {free.address_bytes / 1e9:.3g} GB"
        )
    fewer = (names[:count] for count in range(len(names) - 1, 0, -1) if command == "run")
    advice = "Try smaller surfaces, or fewer offsets, frequencies or users."
    if command != "submit" and fits(models, 1):
        advice = "It would fit with --cores 1."
    elif fitting := next((each for each in fewer if fits(each, machine.cores)), None):
        advice = f"It would fit with --models {','.join(fitting)}."
    return f"in {', '.join(names)}, this study needs about {lack}. {advice}"


def need(brief: Brief, models: Collection[str], cores: int, *, refining: bool = False) -> Need:
    """That of the run's largest step."""
    setting, directions = brief.setting, brief.angular_grid.weights.size
    points = math.prod(map(len, brief.axes.values()))
    at_a_point = len(models) * len(setting.poses) * len(setting.frequencies_ghz) * directions
    stored = _STORED * far_field_samples(brief, len(models))
    copper = _copper_bytes(brief) * (points if brief.redesign else 1)
    sheets, set_aside = _of_sheets(brief, cores, refining) if SHEETS.name in models else (0, 0)

    # A sweep holds its earlier points, with the nominal one's predictions, and then joins them.
    earlier = (copper + 2 * stored + _PREDICTED * at_a_point) * (points > 1)
    predicted = _IN_THE_SKY * directions + _PREDICTED * at_a_point + earlier
    solving = max(_radiating_bytes(brief, models), sheets)
    analysing = predicted + (copper + stored) * (points == 1) + solving
    steps = (
        _designing_bytes(brief),
        _meshing_bytes(brief) * (FULL_WAVE.name in models),
        predicted + solving,
        predicted + _POLARISED * at_a_point + _IN_A_PATTERN * directions * len(models),
        analysing + _IN_A_STAGE * stages * len(setting.poses) * directions
        if (stages := _budget_stages(brief, models))
        else 0,
        copper + stored + max(stored, _IN_A_PLOT * directions),
    )
    total = _ALWAYS + _A_CELL * sum(_cell_counts(brief)) + max(steps)
    return Need(total, total + _ADDRESSES_ALONE + set_aside)


def patterns(brief: Brief) -> int:
    """Of each model."""
    swept = math.prod(len(values) for name, values in brief.axes.items() if name != "frequency")
    return swept * len(brief.setting.poses) * len(brief.setting.frequencies_ghz)


def far_field_samples(brief: Brief, models: int) -> int:
    return models * patterns(brief) * brief.angular_grid.weights.size


def _free_addresses() -> float:
    """Under `ulimit -v` and `ulimit -d`, which only Linux enforces."""
    process, free = psutil.Process(), math.inf
    if psutil.LINUX:
        used = process.memory_info()
        for kind, taken in (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free = min(free, max(0, limit - taken))
    return free


def _cell_counts(brief: Brief) -> list[int]:
    pairs = zip(brief.sizes, brief.cells_per_element, strict=True)
    return [math.prod(size) * math.prod(each) for size, each in pairs]


def _copper_bytes(brief: Brief) -> float:
    """The results' picture of every layer, at a byte a pixel."""
    pairs = zip(_cell_counts(brief), brief.families, strict=True)
    return sum(n * each.layers * (each.period_mm / each.picture_mm) ** 2 for n, each in pairs)


def _is_aslant(brief: Brief) -> bool:
    return brief.setting.rays((2, 2)) is not None


def _designing_bytes(brief: Brief) -> float:
    setting, elements = brief.setting, math.prod(brief.sizes[0])
    states = _DRAWN_STATES if brief.has_blanks else len(brief.families[0].states)
    mapping = elements * states * _AN_OPTION[_is_aslant(brief)]
    if brief.stored or not isinstance(brief.study.design, Optimised):
        return mapping
    poses, later = len(brief.positions), max(1, len(brief.sizes) - 1)
    channels = len(brief.angular_grid.users_deg) * (1 if setting.is_lit_alike else poses)
    overlaps = 2 if setting.home_deg or setting.is_round else 1
    return max(mapping, elements * (_A_TERM * poses * later * overlaps + _A_CHANNEL * channels))


def _radiating_bytes(brief: Brief, models: Collection[str]) -> float:
    setting, cells = brief.setting, _cell_counts(brief)[0]
    with_cells = not {CELLS.name, SHEETS.name}.isdisjoint(models)
    if not with_cells and IDEAL.name not in models:
        return 0
    squares = cells if with_cells else math.prod(brief.sizes[0])
    fine = _FINE_SQUARES if setting.is_round or setting.home_deg else 1
    matrices = _A_SQUARE[True] * sum(_cell_counts(brief)) * with_cells
    return (
        squares * fine * _A_SQUARE[with_cells] + matrices + _A_LIT_CELL * cells * _is_aslant(brief)
    )


def _budget_stages(brief: Brief, models: Collection[str]) -> int:
    """With no sheets, there is a budget only if that model declines the study."""
    declines = SHEETS.reason_to_decline(brief.setting, brief.families)
    if not (SHEETS.name in models or (declines and CELLS.name in models)):
        return 0
    return brief.setting.is_round + sum(_STAGES.get(name, 0) for name in ("thin", *models))


def _meshing_bytes(brief: Brief) -> float:
    setting = brief.setting
    pairs = zip(setting.apertures, brief.families, strict=True)
    area = sum(aperture.envelope.area * family.layers for aperture, family in pairs)
    return float(_A_MESHED_PIXEL * area / setting.numerics.grid_mm**2)


def _of_sheets(brief: Brief, cores: int, refining: bool) -> tuple[float, float]:
    """The memory, and the addresses that are set aside beyond it."""
    offsets, band = len(brief.setting.poses), len(brief.goals.band_ghz)
    each = sheets_cost.memory(brief.setting, brief.families)
    # The budget holds the boards with and without their borders. The other analyses use threads.
    threads = min(
        cores, max(brief.scatter.trials, len(brief.angular_grid.users_deg) * (offsets > 1), offsets)
    )
    stacks = systems = max(2, threads)
    if refining:  # It keeps each condition's stack, and up to three cases' systems an offset.
        varied = len(brief.scatter.varied)
        conditions = band + min(2, band) * 2 ** min(varied, IN_A_CORNER) * bool(varied)
        stacks, systems = stacks + 2 * conditions, systems + offsets * min(3, conditions)
    memory = stacks * each.stack + systems * each.system + threads * each.solving
    return memory, stacks * each.set_aside
