"""Mend a design against the sheets model, and let Meep say whether that helped."""

from __future__ import annotations

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mis_em.analysis.goals import sense
from mis_em.analysis.refinement.search import Errand, search
from mis_em.analysis.refinement.standing import Standing
from mis_em.analysis.uncertainty import corner_levels, goal_levels
from mis_em.analysis.verdict import PASS, Judgement, judged_band, verdict
from mis_em.api.keeping import replacing_run, write_run
from mis_em.errors import InputError
from mis_em.fields.pattern import to_angles
from mis_em.findings import on_keys
from mis_em.models.full_wave import simulate
from mis_em.models.registry import MODELS
from mis_em.models.scene import Scene
from mis_em.pipeline.aims import aimed
from mis_em.pipeline.build import Build, build, ready_to_build
from mis_em.pipeline.cells import find_libraries
from mis_em.pipeline.checkpoint import Checkpoint
from mis_em.pipeline.folder import REFINEMENT, save_as_built, without_lists
from mis_em.pipeline.memory import check_memory
from mis_em.pipeline.planning import check_fits
from mis_em.pipeline.predict import choose_models, predict
from mis_em.progress import Reporter, silent, warn
from mis_em.provenance import provenance
from mis_em.study.load import as_brief
from mis_em.study.resolve import Brief
from mis_em.study.schema import Study
from mis_em.text import make_folder, write_text
from solver_bridge.discovery import find_meep
from solver_bridge.machine import Machine
from solver_bridge.threads import one_thread

_ROUNDS = {"strip": 240, "3d": 60}


@dataclass(frozen=True, eq=False)
class Refinement:
    """Meep's levels in dB, at their worst over the band.

    They are each user's planned SNR, or with no users each offset's gain at its aim.
    """

    before: xr.Dataset
    after: xr.Dataset
    offsets: list[int]
    """That each level is for, after."""
    before_db: list[float]
    after_db: list[float]

    @property
    def worst_db(self) -> tuple[float, float]:
        """Before and after, each with its own worst corners of the tolerances."""
        runs = (self.before_db, self.before), (self.after_db, self.after)
        before, after = (min([*own, *corner_levels(run)[0].tolist()]) for own, run in runs)
        return before, after

    @property
    def gain_db(self) -> float:
        return self.worst_db[1] - self.worst_db[0]

    @property
    def kept(self) -> str:
        """Which of the two is better. The refined one is not if any requirement fares worse."""
        old, new = (verdict(run).judgements for run in (self.before, self.after))
        before, after = map(_standing, self.worst_db, (old, new))
        passes = (b.outcome == PASS for a, b in zip(old, new, strict=True) if a.outcome == PASS)
        return "after" if after.improves_on(before) and all(passes) else "before"


def _standing(level_db: float, judgements: Sequence[Judgement]) -> Standing:
    pairs = (
        (each.requirement, each.value - each.limit) for each in judgements if each.value is not None
    )
    return Standing(level_db, {name: sense(name) * excess for name, excess in pairs})


def refine(
    study: Study | str | Path,
    out: str | Path,
    *,
    rounds: int | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> Refinement:
    """Choose the cells for the real stack, and let Meep say whether that helped.

    Both runs are left in `out`/before and `out`/after, and the better one in `out` itself. If it
    is stopped, the same call goes on from where it was.
    """
    asked, out, machine = as_brief(study).study, Path(out), machine or Machine()
    rounds = _ROUNDS[asked.mode] if rounds is None else rounds
    if rounds < 1:
        raise InputError(f"rounds = {rounds}: should be 1 or more")
    if (plain := without_lists(asked)).sweep.model_dump() != asked.sweep.model_dump():
        warn(f"refine leaves out the sweep's lists. Run {out} to get them.")
    brief = as_brief(plain.changed(solver={"grid_mm": asked.solver.grid_mm}))
    models, _ = choose_models(brief, list(MODELS))
    check_fits(brief, machine)
    check_memory(brief, list(MODELS), machine, "refine")
    meep = find_meep(machine.meep_python)
    make_folder(out)

    brief = ready_to_build(brief, machine, report)
    first = build(brief, machine, report)
    for aimless in on_keys.no_aim.among(first.findings):
        raise InputError(on_keys.needs_an_aim("refine", **aimless.numbers).text)
    checkpoint, sweep = Checkpoint(out, brief.study, first), brief.study.sweep
    errand = Errand(
        *(brief.goals, brief.scatter, rounds),
        slides=_may_move(brief) and not first.phases.served_from,
        reschedules=bool(brief.angular_grid.users_deg) and not sweep.schedule,
        cores=machine.cores,
        report=report,
        earlier=checkpoint.load(),
        save=checkpoint.save,
    )
    with one_thread():
        best = search(first.scene, errand)
    plans = {"before": {}, "after": _plan(brief.goals.pinned(first.scene), best)}
    stages = {
        "before": (brief, first),
        "after": _rebuilt(brief, first, best, plans["after"], machine, report),
    }

    scenes = [built.scene for _, built in stages.values()]
    predictors = {model.name: model.start(scenes, machine, report) for model in models}
    in_meep = partial(simulate, machine=machine, report=report)
    before, after = (
        predict(own, [built], predictors, [], machine.cores, report, in_meep)
        for own, built in stages.values()
    )
    offsets = after.get("planned_offset", after.offset).values.tolist()
    levels = (goal_levels(judged_band(run))[0].tolist() for run in (before, after))
    found = Refinement(before, after, offsets, *levels)
    names = "kept", "gain_db", "offsets", "before_db", "after_db", "worst_db"
    summary = {name: getattr(found, name) for name in names}
    if (kept := summary["kept"]) == "before":
        before.attrs.setdefault("refinement", "tried")
    summary |= {"design": getattr(found, kept).attrs["design"], **provenance(meep.version)}
    with replacing_run(out) as new:
        for name, (own, built) in stages.items():
            write_run(getattr(found, name), own.study, built, new / name, report)
        shutil.copytree(new / kept, new, dirs_exist_ok=True)
        save_as_built(asked.changed(sweep=plans[kept]), stages[kept][1], new)
        write_text(new / REFINEMENT, json.dumps(summary, indent=1))
    checkpoint.remove()
    return found


def _may_move(brief: Brief) -> bool:
    """Poses that the study lists stay as they are."""
    sweep = brief.study.sweep
    return sweep.shifts_mm is None and sweep.turns_deg is None


def _plan(first: Scene, best: Scene) -> dict[str, Any]:
    """The keys of [sweep] that say what the search chose."""
    keys: dict[str, Any] = {}
    if best.poses != first.poses:
        poses = np.array(best.poses, float)
        if best.home_deg:
            keys["turns_deg"] = poses[:, : len(best.surfaces), 2]
        else:
            keys["shifts_mm"] = poses[:, 1:, :2].reshape(len(poses), -1)
    if keys and not first.aims_at_users:
        keys["aims_deg"] = np.round([to_angles(aim, first.strip) for aim in first.aims], 3) + 0.0
    if best.schedule and (keys or best.schedule != first.schedule):
        keys["schedule"] = best.schedule
    return keys


def _rebuilt(
    brief: Brief,
    first: Build,
    best: Scene,
    plan: dict[str, Any],
    machine: Machine,
    report: Reporter,
) -> tuple[Brief, Build]:
    """As a run of the refined folder will build it."""
    brief = ready_to_build(as_brief(brief.study.changed(sweep=plan)), machine, report)
    surfaces, families = best.surfaces, tuple(surface.family for surface in best.surfaces)
    if families != tuple(surface.family for surface in first.scene.surfaces):
        brief = replace(brief, families=families)
        pairs = zip(surfaces, find_libraries(brief, machine, report), strict=True)
        surfaces = tuple(replace(surface, library=library) for surface, library in pairs)
    phases = replace(first.phases, is_refined=True)
    brief = replace(brief, setting=replace(brief.setting, pinned_poses=brief.setting.poses))
    scene, _ = aimed(brief, brief.setting.with_surfaces(surfaces))
    study = brief.study.model_dump(mode="json")
    study["design"] = first.designed_for["design"] | {"users": study["design"]["users"]}
    return brief, replace(first, scene=scene, phases=phases, designed_for=study)
