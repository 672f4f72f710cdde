"""This module measures the numerical error of a finished run."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from mis_em.analysis.reruns import CHECKS, stricter, with_errors
from mis_em.errors import InputError
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import FEED, feed_copies, open_results, simulated_study, write_results
from mis_em.models import full_wave
from mis_em.models.registry import FULL_WAVE
from mis_em.ownership import written
from mis_em.pipeline.build import build
from mis_em.progress import Reporter, silent
from mis_em.provenance import provenance
from mis_em.results import design_file
from mis_em.results.assemble import assemble
from mis_em.results.snr import snr_bounds
from mis_em.results.store import FILE_NAME, nominal, to_assembly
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
    """Rerun offsets in Meep on a finer grid and with more padding, and store the errors.

    Args:
        folder: The folder of a run with Meep. Its results and its report are replaced.
        offsets: The offsets to check. By default it is the one with the largest mismatch.
        checks: "grid", "boundary", or both.
        finer: How many times finer the grid is, from 2 to 8.
        machine: The cores, memory, cache and Meep to use.
        report: Called with the name of each stage and its progress.

    Returns:
        The run's results, with the measured errors in their error bars.

    Example:
        checked = mis_em.converge("out", [0], checks=["grid"])
        mis_em.print_summary(checked)
    """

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
    offsets = offsets or [int(abs(point.level_difference_db[0]).values.argmax())]
    chosen = list(dict.fromkeys(offsets))
    if not set(chosen) <= set(point.offset.values.tolist()):
        raise InputError(f"offsets = {chosen}: choose from 0 to {point.sizes['offset'] - 1}")
    if not checks or not set(checks) <= set(CHECKS) or not 2 <= finer <= 8:
        raise InputError(f"checks must be some of {', '.join(CHECKS)}, and finer from 2 to 8")

    # The results, and not the study, say which boards were simulated.
    setting = project.setting.with_assembly(to_assembly(results))
    scene = build(replace(project, setting=setting), machine, report).scene
    scene = replace(scene, frequencies_ghz=(scene.frequency_ghz,))
    travel_mm = point.travel_mm.sel(model=FULL_WAVE.name).values
    reruns, done = {}, json.loads(results.attrs.get("checks", "[]"))
    for check, offset in itertools.product(dict.fromkeys(checks), chosen):
        keys = stricter(scene.numerics, check, finer, travel_mm[offset])
        rerun = replace(scene.only([offset]), numerics=replace(scene.numerics, **keys))
        machine.share_out(full_wave.job_outlines(rerun))
        reruns[check, offset] = rerun
        done.append((provenance()["command"], {check: keys}, [offset]))
    simulated = full_wave.simulate(list(reruns.values()), machine, report)

    for (check, offset), rerun in reruns.items():
        found = assemble(rerun, {FULL_WAVE.name: simulated(rerun)})
        found = found.isel(model=0, offset=0, frequency=0)
        results = with_errors(results, found, check, offset, finer)
    if "user_error" in results:
        results = results.assign(snr_bounds(results, setting))
    results.attrs["checks"] = json.dumps(done)
    with replacing_run(folder) as new:
        for name, contents in beside.items():
            (new / name).write_bytes(contents)
        write_results(labelled(results), new, report)
    return results
