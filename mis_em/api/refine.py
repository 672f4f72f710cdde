"""This module improves a design against the sheets model, and lets Meep say if that helped."""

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
from mis_em.pipeline.build import Build, aimed, build, with_drawn_cells
from mis_em.pipeline.cells import find_libraries
from mis_em.pipeline.planning import check_size
from mis_em.pipeline.predict import choose_models, predict, start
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
"""The search takes so many rounds by default. They were chosen by judgement."""


@dataclass(frozen=True, eq=False)
class Refinement:
    """A refinement holds a design's results in Meep, before and after the search.

    Its levels are in dB, at their worst over the band. They are each user's planned SNR, or with no
    users each offset's gain at its aim.

    Attributes:
        before: The results of the original design.
        after: The results of the refined design.
        offsets: The offset that each level is for, after the search.
        before_db: The original design's levels.
        after_db: The refined design's levels.

    Example:
        unchanged = mis_em.Refinement(results, results, [0, 1], [-3.0, -2.0], [-3.0, -2.0])
        print(unchanged.kept, unchanged.gain_db)
    """

    before: xr.Dataset
    after: xr.Dataset
    offsets: list[int]

    before_db: list[float]
    after_db: list[float]

    @property
    def worst_db(self) -> tuple[float, float]:
        """Return the worst level before and after, over the tolerances' corners too."""
        runs = (self.before_db, self.before), (self.after_db, self.after)
        before, after = (min([*own, *corner_levels(run)[0].tolist()]) for own, run in runs)
        return before, after

    @property
    def gain_db(self) -> float:
        """Return by how much the search raised the worst level."""
        return self.worst_db[1] - self.worst_db[0]

    @property
    def kept(self) -> str:
        """Return "after" if the refined design is better and fares worse on no requirement.

        Otherwise return "before".
        """
        old, new = (verdict(run).judgements for run in (self.before, self.after))
        before, after = map(_standing, self.worst_db, (old, new))
        passes = (b.outcome == PASS for a, b in zip(old, new, strict=True) if a.outcome == PASS)
        return "after" if after.improves_on(before) and all(passes) else "before"


def _standing(level_db: float, judgements: Sequence[Judgement]) -> Standing:
    excess = {j.requirement: j.value - j.limit for j in judgements if j.value is not None}
    return Standing(level_db, {name: sense(name) * each for name, each in excess.items()})


def refine(
    study: Study | str | Path,
    out: str | Path,
    *,
    rounds: int | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> Refinement:
    """Choose the cells for the real stack, and let Meep say whether that helped.

    If it is stopped, the same call goes on from where it was.

    Args:
        study: A study, its file, or the folder of a run.
        out: The folder for the better run. Both runs are also left in its `before` and `after`.
        rounds: The steps of the search. By default there are 240 on a strip, and 60 in 3D.
        machine: The cores, memory, cache and Meep to use.
        report: Called with the name of each stage and its progress.

    Returns:
        The results before and after, and which of them was kept.

    Example:
        found = mis_em.refine(study, "refined", rounds=20)
        print(f"Kept the design {found.kept}. The search gained {found.gain_db:.1f} dB.")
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
    check_size(project, models, machine, "refine")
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
    moved = to_project(plain.changed(sweep=plans["after"]))
    stages = {"before": (project, first), "after": _rebuilt(moved, first, best, machine, report)}

    started = start(models, [built for _, built in stages.values()], machine, report)
    runs = (predict(p, [built], started, [], machine.cores, report) for p, built in stages.values())
    before, after = runs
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
    """Return the keys of [sweep] that give the poses and the schedule which the search chose."""
    keys: dict[str, Any] = {}
    if not np.array_equal(poses := best.pose_array, first.pose_array):
        count = len(best.surfaces)
        if best.turns:
            keys["turns_deg"] = poses[:, :count, 2]
        else:  # Behind a single surface, the key gives the feed's shifts.
            keys["shifts_mm"] = poses[:, 1 : max(count, 2), :2].reshape(len(poses), -1)
    if keys and not first.aims_at_users:
        aims_deg = [to_angles(aim, first.surroundings.is_strip) for aim in first.aims]
        keys["aims_deg"] = np.round(aims_deg, 3) + 0.0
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
    designed_for = {**project.record, "design": method}
    phases = replace(first.phases, is_refined=True)
    return project, Build(phases, aimed(project, scene)[0], designed_for, first.findings)
