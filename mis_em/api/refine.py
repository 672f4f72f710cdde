"""Mend a design against the sheets model, and let Meep say whether that helped."""

from __future__ import annotations

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mis_em.analysis.descent import descend
from mis_em.analysis.goals import Goals
from mis_em.api.keeping import replacing_run, write_run
from mis_em.errors import InputError
from mis_em.models.registry import FULL_WAVE, MODELS
from mis_em.pipeline.build import build, ready_to_build
from mis_em.pipeline.folder import REFINEMENT, save_as_built
from mis_em.pipeline.planning import check_fits
from mis_em.pipeline.predict import choose_models, predict
from mis_em.progress import Reporter, silent, warn
from mis_em.provenance import provenance
from mis_em.study.load import as_brief
from mis_em.study.schema import Study, Sweep, Tolerances
from mis_em.text import make_folder, write_text
from solver_bridge.discovery import find_meep
from solver_bridge.machine import Machine

_ROUNDS = {"strip": 200, "3d": 24}


@dataclass(frozen=True, eq=False)
class Refinement:
    """Meep's levels in dB: each user's planned SNR, or with no users each ideal beam's gain."""

    before: xr.Dataset
    after: xr.Dataset
    offsets: list[int]
    before_db: list[float]
    after_db: list[float]

    @property
    def gain_db(self) -> float:
        return min(self.after_db) - min(self.before_db)

    @property
    def kept(self) -> str:
        return "after" if self.gain_db > 0 else "before"


def refine(
    study: Study | str | Path,
    out: str | Path,
    *,
    rounds: int | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> Refinement:
    """Leave both runs in `out`/before and `out`/after, and the better one in `out` itself."""
    asked, out, machine = as_brief(study).study, Path(out), machine or Machine()
    rounds = _ROUNDS[asked.mode] if rounds is None else rounds
    if rounds < 1:
        raise InputError(f"rounds = {rounds}: should be 1 or more")
    plain = {"sweep": Sweep(shifts_mm=asked.sweep.shifts_mm), "tolerances": Tolerances()}
    if any(getattr(asked, name) != section for name, section in plain.items()):
        warn(f"refine leaves out the sweep's lists and [tolerances]. Run {out} to get them.")
    brief = as_brief(asked.changed(solver={"grid_mm": asked.solver.grid_mm}, **plain))
    models, _ = choose_models(brief, list(MODELS))
    check_fits(brief, machine)
    meep = find_meep(machine.meep_python)
    make_folder(out)

    brief = ready_to_build(brief, machine, report)
    original = build(brief, machine, report)
    goals = Goals.of(original.scene, brief.sky, brief.links)
    scenes = [original.scene, descend(original.scene, goals, rounds, report)]
    builds = {"before": original, "after": replace(original, scene=scenes[1])}
    predictors = {model.name: model.start(scenes, machine, report) for model in models}
    runs = {name: predict(brief, [each], predictors, [], report) for name, each in builds.items()}
    levels = (goals.measured_db(results, FULL_WAVE.name).tolist() for results in runs.values())
    found = Refinement(runs["before"], runs["after"], goals.offsets.tolist(), *levels)
    summary = {
        name: getattr(found, name)
        for name in ("kept", "gain_db", "offsets", "before_db", "after_db")
    }
    summary |= {"design": runs[found.kept].attrs["design"], **provenance(meep.version)}
    with replacing_run(out) as new:
        for name, results in runs.items():
            write_run(results, brief.study, builds[name], new / name)
        shutil.copytree(new / found.kept, new, dirs_exist_ok=True)
        save_as_built(asked, builds[found.kept], new)
        write_text(new / REFINEMENT, json.dumps(summary, indent=1))
    return found
