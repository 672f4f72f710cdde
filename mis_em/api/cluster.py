"""Run a study under Slurm: submit its offsets, watch them, and collect the results."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import xarray as xr

from mis_em.api.run import save_run
from mis_em.errors import InputError, SolverError
from mis_em.models import full_wave
from mis_em.models.registry import CELLS, FULL_WAVE
from mis_em.pipeline.build import build_sweep
from mis_em.pipeline.folder import save_design
from mis_em.pipeline.predict import choose_models, predict
from mis_em.pipeline.submission import DESIGN, MANIFEST, Submission, scene_key
from mis_em.progress import Reporter, silent
from mis_em.study.load import as_brief
from mis_em.study.resolve import resolve
from mis_em.study.schema import Optimised, Study
from mis_em.study.section import validate
from mis_em.text import make_folder
from solver_bridge import slurm
from solver_bridge.cache import copy_result, is_finished, read_progress, share_twins
from solver_bridge.machine import Machine
from solver_bridge.worker import files


@dataclass(frozen=True)
class Task:
    """`state` is finished, missing (never sent, failed or cancelled), or as Slurm names it."""

    label: str
    folder: Path
    slurm_id: str | None
    state: str

    @property
    def detail(self) -> str:
        if self.state == "missing":
            log = self.folder / files.LOG
            return f"log: {log}" if log.exists() else ""
        progress = read_progress(self.folder)
        return f"error {progress['error_db']:.0f} dB" if progress else ""


def submit(
    study: Study | str | Path,
    out: str | Path,
    cluster: slurm.Cluster | None = None,
    *,
    send: bool = True,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> list[Task]:
    """Write the job folders and a script in `out`, and return the tasks that the script runs.

    Those are the jobs that are neither finished nor queued. With `send`, it is submitted.
    """
    out, cluster, machine = Path(out).absolute(), cluster or slurm.Cluster(), machine or Machine()
    if faults := cluster.faults():
        raise InputError("\n".join(faults))
    brief = as_brief(study)
    choose_models(brief, [FULL_WAVE.name])
    chosen, _ = choose_models(brief, None)
    make_folder(out)
    known = {task.folder: task for task in status(out)} if (out / MANIFEST).exists() else {}
    if known and _has_same_design(Submission.load(out), brief.study):
        brief = resolve(brief.study, out / DESIGN)
    builds = build_sweep(brief, machine, report, measure_cells=CELLS in chosen)
    python, version = cluster.find_meep()
    origins, tasks, missing = {}, {}, []
    for built in builds:
        folders = full_wave.job_folders(built.scene, out, version or "unknown")
        for folder in folders:
            copy_result(machine.cache / "jobs" / folder.path.name, folder.path)
        shared = share_twins(folders)
        origins[scene_key(built.scene)] = [(path.name, sign) for path, sign in shared]
        for folder, origin in zip(folders, shared, strict=True):
            if origin.folder != folder.path or folder.path in tasks:
                continue
            state = "finished" if folder.is_finished() else "missing"
            task = known.get(folder.path) or Task(folder.label, folder.path, None, state)
            tasks[folder.path] = task
            if task.state == "missing" and state == "missing":
                folder.prepare()
                missing.append(task)

    def record(tasks: Iterable[Task]) -> None:
        entries = [
            {"label": t.label, "folder": t.folder.name, "slurm_id": t.slurm_id} for t in tasks
        ]
        keys = brief.study.model_dump(mode="json")
        Submission(keys, version or "unknown", entries, origins).save(out)

    save_design(brief.study, builds[brief.nominal_index], out / DESIGN)
    record(tasks.values())
    if not missing:
        (out / slurm.SCRIPT).unlink(missing_ok=True)
        return []
    script = slurm.write_script(out, [task.folder for task in missing], cluster, python)
    if send:
        array = slurm.submit_script(script)
        missing = [
            replace(t, slurm_id=f"{array}_{i}", state="pending") for i, t in enumerate(missing)
        ]
        record((tasks | {task.folder: task for task in missing}).values())
    return missing


def status(out: str | Path) -> list[Task]:
    out = Path(out).absolute()
    entries = Submission.load(out).tasks
    folders = [out / "jobs" / entry["folder"] for entry in entries]
    awaited = any(
        e["slurm_id"] and not is_finished(f) for e, f in zip(entries, folders, strict=True)
    )
    # The queue is read first: a task that ends in between then counts as finished, not missing.
    active = slurm.active_tasks() if awaited else {}
    return [
        Task(
            entry["label"],
            folder,
            entry["slurm_id"],
            "finished" if is_finished(folder) else active.get(entry["slurm_id"], "missing"),
        )
        for entry, folder in zip(entries, folders, strict=True)
    ]


def collect(
    out: str | Path, machine: Machine | None = None, report: Reporter = silent
) -> xr.Dataset:
    """The results and plots of a submission whose jobs have all finished."""
    out, machine = Path(out).absolute(), machine or Machine()
    submission = Submission.load(out)
    if unfinished := [task for task in status(out) if task.state != "finished"]:
        lines = [f"  {task.label}: {task.state} {task.detail}" for task in unfinished]
        advice = "Wait for the queue, and submit again to send what is missing."
        raise SolverError("\n".join(["some jobs have not finished:", *lines, advice]))
    brief = submission.as_simulated(resolve(validate(Study, submission.study), out / DESIGN))
    if not brief.stored:
        raise InputError(f"{out} has lost its {DESIGN}: submit it again")
    chosen, notes = choose_models(brief, None)
    builds, origins = build_sweep(brief, machine, report, measure_cells=CELLS in chosen), {}
    for built in builds:
        if not (found := submission.find_origins(out, built.scene)):
            raise SolverError(f"{out} holds other jobs than its study now needs: submit it again")
        origins[built.scene] = found
        for origin in found:
            copy_result(origin.folder, machine.cache / "jobs" / origin.folder.name)
    reader = full_wave.reader(origins, machine, report)
    predictors = {
        model.name: reader if model is FULL_WAVE else model.start(list(origins), machine, report)
        for model in chosen
    }
    results = predict(brief, builds, predictors, notes, report)
    save_run(results, brief.study, builds[brief.nominal_index], out)
    return results


def _has_same_design(earlier: Submission, study: Study) -> bool:
    """Another login node may round differently, and so optimise its way to other copper."""
    if not isinstance(study.design, Optimised) or study.design.stored:
        return False
    others = {"name", "sweep", "requirements", "tolerances"}
    before = validate(Study, earlier.study)
    return before.model_dump(exclude=others) == study.model_dump(exclude=others)
