"""Run a study under Slurm: submit its offsets, watch them, and collect the results."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from mis_em.cells.build import build
from mis_em.cells.sweep import swept_builds
from mis_em.design.stored import load_design, save_design
from mis_em.errors import InputError
from mis_em.models import full_wave
from mis_em.pipeline import choose_models, conclude, predictors
from mis_em.planning import job_outlines
from mis_em.progress import Reporter, silent
from mis_em.study.load import as_study, make_study
from mis_em.study.schema import Optimised, Study
from mis_em.text import make_folder
from solver_bridge import slurm
from solver_bridge.cache import is_finished, read_progress, share_twins
from solver_bridge.errors import SolverError
from solver_bridge.machine import Machine
from solver_bridge.worker import files

MANIFEST = "submission.json"
_DESIGN = "submitted-design.json"
_FORMAT_VERSION = 1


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
    study = as_study(study)
    choose_models(study, ["meep"])
    chosen, _ = choose_models(study, None)
    job_outlines(study)
    make_folder(out)
    earlier = _read(out) if (out / MANIFEST).exists() else None
    known = {task.folder: task for task in status(out)} if earlier else {}
    kept = load_design(out / _DESIGN, study) if _has_same_design(earlier, study) else None
    own = build(study, machine, report, kept)
    builds = swept_builds(own, machine, report, cells="cells" in chosen)
    python, version = cluster.find_meep()
    sources = []
    for each in builds:
        folders = full_wave.job_folders(each, out, version or "unknown")
        for folder in folders:
            folder.adopt(machine.cache)
        sources += share_twins(folders)

    tasks, missing = {}, []
    for folder in dict.fromkeys(source.folder for source in sources):
        state = "finished" if folder.is_finished() else "missing"
        task = tasks[folder.path] = known.get(folder.path) or Task(
            folder.label, folder.path, None, state
        )
        if task.state == "missing" and state == "missing":
            folder.prepare()
            missing.append(task)
    manifest = {
        "format_version": _FORMAT_VERSION,
        "study": study.model_dump(mode="json"),
        "meep_version": version or "unknown",
    }
    save_design(own.frozen_design, study, out / _DESIGN)
    _write(out, manifest, list(tasks.values()))
    if not missing:
        (out / slurm.SCRIPT).unlink(missing_ok=True)
        return []
    script = slurm.write_script(out, [task.folder for task in missing], cluster, python)
    if send:
        array = slurm.submit_script(script)
        missing = [
            replace(t, slurm_id=f"{array}_{i}", state="pending") for i, t in enumerate(missing)
        ]
        _write(out, manifest, list((tasks | {task.folder: task for task in missing}).values()))
    return missing


def status(out: str | Path) -> list[Task]:
    out = Path(out).absolute()
    entries = _read(out)["tasks"]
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
    manifest = _read(out)
    if unfinished := [task for task in status(out) if task.state != "finished"]:
        lines = [f"  {task.label}: {task.state} {task.detail}" for task in unfinished]
        advice = "Wait for the queue, and submit again to send what is missing."
        raise SolverError("\n".join(["some jobs have not finished:", *lines, advice]))
    study = make_study(manifest["study"])
    chosen, notes = choose_models(study, None)
    own = build(study, machine, report, load_design(out / _DESIGN, study))
    builds = swept_builds(own, machine, report, cells="cells" in chosen)
    sources = full_wave.find_sources(builds, out, manifest["meep_version"])
    folders = [source.folder for each in sources.values() for source in each]
    if not all(folder.is_finished() for folder in folders):
        raise SolverError(f"{out} holds other jobs than its study now needs: submit it again")
    for folder in folders:
        replace(folder, path=machine.cache.absolute() / "jobs" / folder.path.name).adopt(out)
    models = predictors(chosen, full_wave.reader(sources), report)
    return conclude(study, builds, models, out, notes, report)


def _has_same_design(manifest: dict[str, Any] | None, study: Study) -> bool:
    """Another login node may round differently, and so optimise its way to other copper."""
    if manifest is None or not isinstance(study.design, Optimised) or study.design.stored:
        return False
    now = study.model_dump(mode="json", exclude={"name", "sweep", "requirements", "tolerances"})
    return all(manifest["study"].get(key) == value for key, value in now.items())


def _read(out: Path) -> dict[str, Any]:
    try:
        manifest: dict[str, Any] = json.loads((out / MANIFEST).read_text())
        version = manifest["format_version"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{out} holds no readable {MANIFEST} from `mis-em submit`") from None
    if version > _FORMAT_VERSION:
        raise InputError(f"{out} was submitted by a newer mis-em. Upgrade this one.")
    return manifest


def _write(out: Path, manifest: dict[str, Any], tasks: list[Task]) -> None:
    entries = [{"label": t.label, "folder": t.folder.name, "slurm_id": t.slurm_id} for t in tasks]
    with files.replacing(out / MANIFEST) as scratch:
        scratch.write_text(json.dumps(manifest | {"tasks": entries}))
