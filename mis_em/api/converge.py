"""Measure our own error on a finished run."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from mis_em.analysis.reruns import CHECKS, stricter, with_errors
from mis_em.errors import InputError
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import FEED, feed_copies, open_results, simulated_study
from mis_em.models import full_wave
from mis_em.models.registry import FULL_WAVE
from mis_em.ownership import written
from mis_em.pipeline.build import build
from mis_em.progress import Reporter, silent
from mis_em.provenance import provenance
from mis_em.results import design_file
from mis_em.results.assemble import assemble
from mis_em.results.snr import snr_bounds
from mis_em.results.store import FILE_NAME, nominal, save_results, to_assembly
from mis_em.results.variables import labelled
from mis_em.study.load import AS_BUILT, to_project
from mis_em.text import read_bytes
from solver_bridge.machine import Machine


def converge(
    folder: str | Path,
    offsets: Sequence[int] | None = None,
    *,
    checks: Sequence[str] = CHECKS,
    finer: int = 2,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Add the grid and boundary errors of `offsets` to a run's results, and remake its report.

    By default, the offset with the largest mismatch is checked. The grid is `finer` times finer.
    """
    from mis_em.report.page import write_report

    folder, machine = Path(folder), machine or Machine()
    if folder.is_file():
        raise InputError(f"{folder} is a file: give the folder of a run")
    results = open_results(folder)
    project = to_project(simulated_study(folder, results))
    beside = {name: read_bytes(folder / name) for name in (design_file.FILE_NAME, AS_BUILT)}
    feeds = (folder / name for name in feed_copies(folder / FEED))
    beside |= {path.name: path.read_bytes() for path in written(feeds, folder / FILE_NAME)}
    point = nominal(results)
    if FULL_WAVE.name not in point.model:
        raise InputError(f"{folder} holds no Meep results to check. Run it with the meep model.")
    chosen = list(
        dict.fromkeys(offsets or [int(np.abs(point.level_difference_db[0]).values.argmax())])
    )
    if not set(chosen) <= set(point.offset.values.tolist()):
        raise InputError(f"offsets = {chosen}: choose from 0 to {point.sizes['offset'] - 1}")
    if not checks or not set(checks) <= set(CHECKS) or not 2 <= finer <= 8:
        raise InputError(f"checks must be some of {', '.join(CHECKS)}, and finer from 2 to 8")

    # The results, and not the study, say which boards were simulated.
    setting = project.setting.with_assembly(to_assembly(results))
    scene = build(replace(project, setting=setting), machine, report).scene
    scene = replace(scene, frequencies_ghz=(scene.frequency_ghz,))
    travel_mm = point.travel_mm.sel(model=FULL_WAVE.name).values
    changes = {
        (c, i): stricter(scene.numerics, c, finer, travel_mm[i]) for c in checks for i in chosen
    }
    scenes = {
        (check, i): replace(scene.only([i]), numerics=replace(scene.numerics, **keys))
        for (check, i), keys in changes.items()
    }
    for each in scenes.values():
        machine.share_out(full_wave.job_outlines(each))
    simulated = full_wave.simulate(list(scenes.values()), machine, report)

    for (check, offset), each in scenes.items():
        rerun = assemble(each, {FULL_WAVE.name: simulated(each)})
        results = with_errors(
            results, rerun.isel(model=0, offset=0, frequency=0), check, offset, finer
        )
    if "user_error" in results:
        results = results.assign(snr_bounds(results, setting))
    done = [
        *json.loads(results.attrs.get("checks", "[]")),
        *((provenance()["command"], {c: keys}, [i]) for (c, i), keys in changes.items()),
    ]
    results.attrs["checks"] = json.dumps(done)
    with replacing_run(folder) as new:
        for name, contents in beside.items():
            (new / name).write_bytes(contents)
        save_results(labelled(results), new)
        write_report(results, new, report)
    return results
