"""This module runs a study under Slurm: it submits the jobs, watches them, and collects them."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import xarray as xr

from mis_em.analysis.spread import worst_corners
from mis_em.errors import InputError, MeepNotFoundError, SolverError
from mis_em.findings import on_runs
from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import feed_copies, save_feed, with_saved_feed, write_run
from mis_em.folders.submission import DESIGN, FEED, MANIFEST, Submission, Task, jobs_for, read_tasks
from mis_em.formats.patterns.feed import FileFeed
from mis_em.migrations.submissions import simulated_keys
from mis_em.models import full_wave
from mis_em.models.prediction import Predictor
from mis_em.models.registry import FULL_WAVE
from mis_em.models.scene import Scene
from mis_em.ownership import is_ours, link, locked, staging, take_over, written
from mis_em.pipeline.build import Build, build_sweep, with_drawn_cells
from mis_em.pipeline.planning import check_size
from mis_em.pipeline.predict import Started, choose_models, predict, reads_cells, start
from mis_em.pipeline.project import Project
from mis_em.progress import Reporter, silent, warn
from mis_em.results import store
from mis_em.results.design_file import load_design, to_text
from mis_em.study.load import to_project
from mis_em.study.resolve import resolve
from mis_em.study.schema import Study
from mis_em.study.section import validate
from mis_em.text import make_folder, write_text
from solver_bridge.cache import keep_result
from solver_bridge.discovery import Meep
from solver_bridge.machine import Machine
from solver_bridge.slurm import client
from solver_bridge.slurm.cluster import Cluster
from solver_bridge.slurm.reasons import forget_attempt
from solver_bridge.slurm.script import Script, scripts_in, write_scripts


def submit(
    study: Study | str | Path,
    out: str | Path,
    cluster: Cluster | None = None,
    *,
    send: bool = True,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> list[Task]:
    """Prepare Meep's jobs for a cluster, and send those that are neither finished nor queued.

    Args:
        study: A study, its file, or the folder of a run.
        out: A folder that the compute nodes can see, for the jobs and their scripts.
        cluster: What each task asks of Slurm, and how it starts Meep.
        send: Whether to submit the scripts. Otherwise they are only written.
        machine: The cores and the cache to design with here.
        report: Called with the name of each stage and its progress.

    Returns:
        The tasks that the scripts run. A job that the cache already holds needs none.

    Example:
        tasks = mis_em.submit(study, "queued", mis_em.Cluster(time="30"), send=False)
        print([task.label for task in tasks])
    """
    out, cluster, machine = Path(out).absolute(), cluster or Cluster(), machine or Machine()
    cluster = replace(cluster, meep_python=cluster.meep_python or machine.meep_python)
    if faults := cluster.faults():
        raise InputError("\n".join(faults))
    project = to_project(study)
    choose_models(project, [FULL_WAVE.name])
    chosen, _ = choose_models(project, None)
    check_size(project, chosen, machine, "submit")
    make_folder(out)
    meep = _probe(cluster)
    with locked(out):
        earlier = Submission.load(out) if (out / MANIFEST).exists() else Submission({}, "", [])
        known = {task.folder: task for task in read_tasks(out, earlier, must_ask=send)}
        project = with_drawn_cells(project, machine, report)
        if known and _has_submitted_design(project, earlier, out):
            project = to_project(study, out / DESIGN)
        builds = build_sweep(project, machine, report, measure_cells=reads_cells(chosen))
        # A probe that fails only now and then must not give the same jobs other names.
        unsure = known and not (meep.version and earlier.meep_version)
        version = earlier.meep_version if unsure else meep.version

        nominal = builds[project.nominal_index]
        scenes, corners = [b.scene for b in builds], _collected_corners(project, nominal, out)
        origins, jobs = jobs_for(scenes, corners, out, version, machine.cache)
        under_way = {path for path, task in known.items() if task.state != "missing"}
        missing = [j for j in jobs.values() if j.path not in under_way and not j.is_finished()]

        record = replace(
            earlier.listing(jobs.values(), anew=missing),
            study=dict(project.record),
            meep_version=version,
            origins=origins,
            design=nominal.design.id,
        )
        for job in missing:
            job.prepare()
            forget_attempt(job.path)
        with staging(out) as new:
            scripts = write_scripts(new, missing, cluster, meep, client.limits(cluster))
            record = record.with_scripts(scripts, cluster.clusters)
            write_text(new / DESIGN, to_text(nominal.design, project.record))
            save_feed(project.setting.source, new / FEED)
            record.save(new)
            _replace_submission(new, out, keep=bool(under_way - jobs.keys()))
        ids = _send(scripts, record, out) if send else {}
    state = "pending" if send else "missing"
    return [Task(job.label, job.path, ids.get(job.path.name), state) for job in missing]


def _collected_corners(project: Project, nominal: Build, out: Path) -> list[Scene]:
    """Return the tolerances' worst corners, known once the nominal stack is collected."""
    if not (project.scatter.trials and project.goals.limits and (out / store.FILE_NAME).exists()):
        return []
    with contextlib.suppress(InputError):
        results = store.load_results(out / store.FILE_NAME)
        is_ours = json.loads(results.attrs["study"]) == project.record
        if is_ours and "corner_assembly" in results and nominal.design.made(results):
            return worst_corners(nominal.scene, project.goals, results)
    return []


def _probe(cluster: Cluster) -> Meep:
    """Find the cluster's Meep. If that fails it has no version, as the nodes may still have it."""
    try:
        meep = cluster.probe()
    except MeepNotFoundError as error:
        warn(
            f"The probe for Meep failed, so the script calls {cluster.unprobed_python} untried, "
            f"and no result is taken from the cache.\n{error}"
        )
        return Meep(cluster.unprobed_python, "", None)
    if cluster.ranks > 1 and not meep.launcher and "srun" not in cluster.launcher:
        warn(f"The Meep in {meep.python} has no MPI launcher here, so its ranks may not start.")
    return meep


def _replace_submission(new: Path, out: Path, *, keep: bool) -> None:
    """Put a new submission in place. With `keep`, the old one moves to `earlier`.

    `status` and `collect` still take it there.
    """
    names = MANIFEST, DESIGN, *feed_copies(out / FEED)
    former = written([*(out / name for name in names), *scripts_in(out)], out / MANIFEST)
    keep = keep or (bool(former) and not is_ours(out / MANIFEST, "submission"))
    if (earlier := take_over(new, out, "submission", former, keep=keep)) and keep:
        link(earlier / "jobs", out / "jobs")  # The jobs stay where their tasks expect them.


def _send(scripts: Sequence[Script], record: Submission, out: Path) -> dict[str, str]:
    """Submit the scripts, and return each job's Slurm id by the name of its folder."""
    ids: dict[str, str] = {}
    for script in scripts:
        array, cluster = client.send(out / script.path.name, script.flags)
        sent = {folder.name: f"{array}_{i}" for i, folder in enumerate(script.folders)}
        with staging(out) as new:
            (record := record.sent(sent, cluster)).save(new)
            take_over(new, out, "submission")
        ids |= sent
    return ids


def status(out: str | Path) -> list[Task]:
    """Say where each job of a submission stands.

    Args:
        out: The folder that was given to `submit`.

    Returns:
        Each job's task, with its `state`, and the `reason` why it waits or has stopped.

    Example:
        mis_em.submit(study, "watched", send=False)
        for task in mis_em.status("watched"):
            print(task.label, task.state)
    """
    out = Path(out).absolute()
    return read_tasks(out, Submission.load(out))


def collect(
    out: str | Path, machine: Machine | None = None, report: Reporter = silent
) -> xr.Dataset:
    """Turn a submission whose jobs have all finished into results and a report.

    Args:
        out: The folder that was given to `submit`. The run is left in it.
        machine: The cores and the cache to use for the fast models.
        report: Called with the name of each stage and its progress.

    Returns:
        The results, as `run` gives them.

    Example:
        mis_em.submit(study, "collected", send=False)
        if all(task.state == "finished" for task in mis_em.status("collected")):
            mis_em.print_summary(mis_em.collect("collected"))
    """
    out, machine = Path(out).absolute(), machine or Machine()
    submission = Submission.load(out)
    if unfinished := [task for task in status(out) if task.state != "finished"]:
        lines = [f"  {task.label}: {task.state} {task.detail}" for task in unfinished]
        advice = "Wait for the queue, and submit again to send what is missing."
        raise SolverError("\n".join(["some jobs have not finished:", *lines, advice]))
    project = _as_simulated(submission, out)
    if not project.stored:
        raise InputError(f"{out} has lost its {DESIGN}: submit it again")
    if submission.design not in (None, project.stored.id):
        raise InputError(f"{out / DESIGN} is not the design that was submitted: submit it again")
    chosen, findings = choose_models(project, None)
    builds = build_sweep(project, machine, report, measure_cells=reads_cells(chosen))
    origins = {built.scene: submission.find_origins(out, built.scene) for built in builds}
    if not all(origins.values()):
        raise SolverError(f"{out} holds other jobs than its study now needs: submit it again")
    folders = {origin.folder for found in origins.values() for origin in found}
    if len(versions := {keep_result(folder, machine.cache) for folder in folders}) > 1:
        findings.append(on_runs.several_meeps(versions=sorted(versions)))
    fast = start([model for model in chosen if model is not FULL_WAVE], builds, machine, report)
    predictors = {**fast.predictors, FULL_WAVE.name: full_wave.reader(origins, machine, report)}

    def at_corners(corners: Sequence[Scene]) -> Predictor | None:
        found = {each: submission.corner_origins(out, each) for each in corners}
        if all(found.values()):
            return full_wave.reader(found, machine, report)
        findings.append(on_runs.corners_unchecked())
        return None

    started = Started(predictors, at_corners)
    results = predict(project, builds, started, findings, machine.cores, report)
    with replacing_run(out) as new:
        write_run(results, builds[project.nominal_index], new, report)
    return results


def _as_simulated(submission: Submission, out: Path) -> Project:
    """Return the submitted project. Its record stays the study's, whatever the jobs made of it."""
    study = with_saved_feed(validate(Study, submission.study), out / FEED)
    keys, findings = simulated_keys(submission.study, submission.format_version)
    project = resolve(study.changed(**keys), out / DESIGN).project
    asked = {section: study.model_dump(mode="json")[section] for section in keys}
    findings = [*project.findings, *findings]
    return replace(project, record={**project.record, **asked}, findings=tuple(findings))


def _has_submitted_design(project: Project, earlier: Submission, out: Path) -> bool:
    """Say whether `out` has the design that this project would optimise again.

    That one is then kept, since another login node may round its way to other copper.
    """
    if not (project.optimises and (out / DESIGN).exists()):
        return False
    studies = (validate(Study, record) for record in (earlier.study, project.record))
    others = {"name", "sweep", "requirements", "tolerances"}
    before, now = (study.model_dump(exclude=others) for study in studies)
    design = load_design(out / DESIGN)
    cells = [surface.family.fingerprint for surface in project.setting.surfaces]
    same_cells = [layout.fingerprint for layout in design.layouts] == cells
    source = project.setting.source
    copies = [(out / name).read_bytes() for name in feed_copies(out / FEED)]
    same_feed = not isinstance(source, FileFeed) or source.file.contents in copies
    return before == now and same_cells and same_feed and earlier.design in (None, design.id)
