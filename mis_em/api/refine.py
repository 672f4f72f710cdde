"""Mend a design against the sheets model, and let Meep say whether that helped."""

from __future__ import annotations

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mis_em.analysis.goals import sense
from mis_em.analysis.refinement.search import Options, search
from mis_em.analysis.refinement.standing import Standing
from mis_em.analysis.uncertainty import corner_levels, goal_levels
from mis_em.analysis.verdict import PASS, Judgement, judged_band, verdict
from mis_em.errors import InputError
from mis_em.fields.pattern import to_angles
from mis_em.findings import on_keys
from mis_em.folders.checkpoint import Checkpoint
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import REFINEMENT, save_as_built, write_run
from mis_em.models.registry import MODELS
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled
from mis_em.pipeline.aims import aimed
from mis_em.pipeline.build import Build, build, with_drawn_cells
from mis_em.pipeline.cells import find_libraries
from mis_em.pipeline.choice import choose_models
from mis_em.pipeline.memory import check_memory
from mis_em.pipeline.planning import check_fits, check_results_size
from mis_em.pipeline.predict import predict, start
from mis_em.pipeline.project import Project
from mis_em.progress import Reporter, silent, warn
from mis_em.provenance import provenance
from mis_em.study.comparison import without_lists
from mis_em.study.load import load_study, to_project
from mis_em.study.resolve import resolve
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
    asked = resolve(study).study if isinstance(study, Study) else load_study(study)
    out, machine = Path(out), machine or Machine()
    rounds = _ROUNDS[asked.mode] if rounds is None else rounds
    if rounds < 1:
        raise InputError(f"rounds = {rounds}: should be 1 or more")
    if (plain := without_lists(asked)).sweep.model_dump() != asked.sweep.model_dump():
        warn(f"refine leaves out the sweep's lists. Run {out} to get them.")
    plain, project = resolve(plain.changed(solver={"grid_mm": asked.solver.grid_mm}))
    models, _ = choose_models(project, list(MODELS))
    check_results_size(project, len(models))
    check_fits(project, machine)
    check_memory(project, models, machine, "refine")
    meep = find_meep(machine.meep_python)
    make_folder(out)

    project = with_drawn_cells(project, machine, report)
    first = build(project, machine, report)
    for aimless in on_keys.no_aim.among(first.findings):
        raise InputError(on_keys.needs_an_aim("refine", **aimless.numbers).text)
    checkpoint, sweep = Checkpoint(out, project, first), plain.sweep
    options = Options(
        model=next(model for model in models if model.gradients),
        goals=project.goals,
        scatter=project.scatter,
        rounds=rounds,
        # Poses that the study lists stay as they are.
        slides=(sweep.shifts_mm, sweep.turns_deg) == (None, None) and not first.phases.served_from,
        reschedules=project.goals.has_users and not sweep.schedule,
        cores=machine.cores,
        report=report,
        earlier=checkpoint.load(),
        save=checkpoint.save,
    )
    with one_thread():
        best = search(first.scene, options)
    plans = {"before": {}, "after": _plan(scheduled(first.scene), best)}
    stages = {
        "before": (project, first),
        "after": _rebuilt(
            to_project(plain.changed(sweep=plans["after"])), first, best, machine, report
        ),
    }

    started = start(models, [built for _, built in stages.values()], machine, report)
    before, after = (
        predict(own, [built], started, [], machine.cores, report) for own, built in stages.values()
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
        for name, (_, built) in stages.items():
            write_run(getattr(found, name), built, new / name, report)
        shutil.copytree(new / kept, new, dirs_exist_ok=True)
        as_built = asked.changed(sweep=plans[kept]).model_dump(mode="json")
        save_as_built(as_built, stages[kept][1], new)
        write_text(new / REFINEMENT, json.dumps(summary, indent=1))
    checkpoint.remove()
    return found


def _plan(first: Scene, best: Scene) -> dict[str, Any]:
    """The keys of [sweep] that say what the search chose."""
    keys: dict[str, Any] = {}
    if not np.array_equal(poses := best.pose_array, first.pose_array):
        count = len(best.surfaces)
        if best.turns:
            keys["turns_deg"] = poses[:, :count, 2]
        else:  # Behind a single surface, the key gives the feed's shifts.
            keys["shifts_mm"] = poses[:, 1 : max(count, 2), :2].reshape(len(poses), -1)
    if keys and not first.aims_at_users:
        keys["aims_deg"] = (
            np.round([to_angles(aim, first.surroundings.is_strip) for aim in first.aims], 3) + 0.0
        )
    if best.schedule and (keys or best.schedule != first.schedule):
        keys["schedule"] = best.schedule
    return keys


def _rebuilt(
    project: Project, first: Build, best: Scene, machine: Machine, report: Reporter
) -> tuple[Project, Build]:
    """Put the search's cells on the refined project's boards, as a run of its folder will."""
    setting = with_drawn_cells(project, machine, report).setting
    scene = setting.with_each(pinned_poses=(each.poses for each in setting.surfaces))
    scene = scene.with_cells_of(best.surfaces)
    if [each.family for each in best.surfaces] != [each.family for each in first.scene.surfaces]:
        scene = scene.with_each(library=find_libraries(scene, machine, report))
    method = first.designed_for["design"] | {"users": project.record["design"]["users"]}
    return project, replace(
        first,
        scene=aimed(project, scene)[0],
        phases=replace(first.phases, is_refined=True),
        designed_for={**project.record, "design": method},
    )
