"""This module runs a study, says what that will cost, and solves its cells."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from mis_em.cells.library import CellLibrary
from mis_em.errors import MeepNotFoundError
from mis_em.findings import on_runs
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import write_run
from mis_em.models.registry import FULL_WAVE
from mis_em.pipeline.build import build_sweep, with_drawn_cells
from mis_em.pipeline.cells import characterised, synthesised
from mis_em.pipeline.planning import Plan, check_size, estimate
from mis_em.pipeline.predict import choose_models, predict, reads_cells, start
from mis_em.progress import Reporter, silent
from mis_em.study.load import to_project
from mis_em.study.schema import Study
from mis_em.text import make_folder
from solver_bridge.discovery import find_meep
from solver_bridge.machine import Machine


def run(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    models: Sequence[str] | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Design a study's phases, choose its cells, and predict the far field at every offset.

    Args:
        study: A study, its file, or the folder of a run.
        out: A folder for the results and the report. A run that is there moves to its `earlier`.
        models: Some of "ideal", "cells", "sheets" and "meep". By default every model runs that
            can, and a finding names those that cannot.
        machine: The cores, memory, cache and Meep to use.
        report: Called with the name of each stage and its progress.

    Returns:
        The results, whose variables docs/formats.md lists.

    Example:
        quick = mis_em.run(study, models=["ideal", "cells"])
        print(quick.gain_dbi.sel(model="cells").values)
    """
    project, machine = to_project(study), machine or Machine()
    chosen, findings = choose_models(project, models)
    if FULL_WAVE in chosen:
        try:
            find_meep(machine.meep_python)
        except MeepNotFoundError as error:
            if models is not None:
                raise
            chosen.remove(FULL_WAVE)
            findings.append(on_runs.meep_not_found(too_old=error.too_old))
    check_size(project, chosen, machine, "run")
    if out is not None:
        make_folder(Path(out))

    project = with_drawn_cells(project, machine, report)
    builds = build_sweep(project, machine, report, measure_cells=reads_cells(chosen))
    started = start(chosen, builds, machine, report)
    results = predict(project, builds, started, findings, machine.cores, report)
    if out is not None:
        with replacing_run(Path(out)) as new:
            write_run(results, builds[project.nominal_index], new, report)
    return results


def plan(study: Study | str | Path, machine: Machine | None = None) -> Plan:
    """Say what a study will cost, without designing or simulating it.

    Args:
        study: A study, its file, or the folder of a run.
        machine: The cores and memory to plan for.

    Returns:
        The plan, with Meep's `jobs`, their `seconds`, `memory_bytes` and `disk_bytes`, the fast
        models' `fast_seconds`, and a `refusal` if the study does not fit.

    Example:
        cost = mis_em.plan(study)
        print(f"{cost.jobs} jobs in about {cost.seconds:.0f} s")
    """
    return estimate(to_project(study), machine or Machine())


def characterise(
    study: Study, machine: Machine | None = None, report: Reporter = silent, *, fresh: bool = False
) -> tuple[CellLibrary, ...]:
    """Solve the unit cells of a study's surfaces, after drawing them if they are synthesised.

    Args:
        study: The study whose cells and boards to take.
        machine: The cores and the cache to use.
        report: Called with the name of each stage and its progress.
        fresh: Whether to solve the fixed drawings again, and pass over their shipped libraries.

    Returns:
        Each surface's library, in the order that the wave meets them.

    Example:
        first, second = mis_em.characterise(study)
        print(first.states(study.frequency_ghz))
    """
    machine = machine or Machine()
    setting = synthesised(to_project(study).setting, machine, report)
    return tuple(characterised(setting, machine, report, fresh=fresh))
