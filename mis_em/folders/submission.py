"""This module keeps the record of a submitted study, and finds where each of its jobs stands."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mis_em.errors import InputError, SolverError
from mis_em.migrations.submissions import migrate_submission, recognised_origins
from mis_em.models import full_wave
from mis_em.models.scene import Scene
from mis_em.text import write_text
from solver_bridge.cache import (
    JobFolder,
    Origin,
    copy_result,
    is_finished,
    is_running,
    read_progress,
    share_twins,
)
from solver_bridge.slurm import client, reasons
from solver_bridge.slurm.cluster import Cluster
from solver_bridge.slurm.script import Script

MANIFEST, DESIGN, FEED = "submission.json", "submitted-design.json", "submitted-feed"
_FORMAT_VERSION = 4


@dataclass(frozen=True)
class Submission:
    """A submission lists a study's tasks, and says which of them gives each result."""

    study: dict[str, Any]
    meep_version: str
    """The version is empty if Meep could not be probed."""
    tasks: list[dict[str, Any]]
    origins: dict[str, list[tuple[str, int]]] | None = None
    """Each scene has its jobs' folders and half-turn signs here. Version 1 has None."""
    format_version: int = _FORMAT_VERSION
    design: str | None = None
    arrays: dict[str, list[str]] = field(default_factory=dict)
    """Each script's tag has its tasks' folders here, so they are known however sent."""
    clusters: list[str] = field(default_factory=lambda: [""])
    """Tasks may be on any of these clusters, where "" is the login node's own."""

    @classmethod
    def load(cls, out: Path) -> Submission:
        try:
            stored = json.loads((out / MANIFEST).read_text())
            if stored["format_version"] <= _FORMAT_VERSION:
                return cls(**migrate_submission(stored))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{out} holds no readable {MANIFEST} from `mis-em submit`") from None
        raise InputError(f"{out} was submitted by a newer mis-em. Upgrade this one.")

    def save(self, out: Path) -> None:
        write_text(out / MANIFEST, json.dumps(asdict(self)))

    def listing(self, jobs: Iterable[JobFolder], anew: Collection[JobFolder]) -> Submission:
        """List these jobs, each with the task that it was sent as, unless it goes `anew`."""
        kept = {task["folder"]: task for task in self.tasks}
        for job in anew:
            kept.pop(job.path.name, None)
        unsent = ({"label": job.label, "folder": job.path.name, "slurm_id": None} for job in jobs)
        tasks = [kept.get(str(task["folder"]), task) for task in unsent]
        return replace(self, tasks=tasks, format_version=_FORMAT_VERSION)

    def with_scripts(self, scripts: Sequence[Script], clusters: Sequence[str]) -> Submission:
        arrays = {script.tag: [folder.name for folder in script.folders] for script in scripts}
        every = list(dict.fromkeys([*self.clusters, *clusters]))
        return replace(self, arrays=self.arrays | arrays, clusters=every)

    def sent(self, ids: Mapping[str, str], cluster: str) -> Submission:
        """Record the Slurm ids that were given to some jobs, by the names of their folders."""
        sent = {folder: {"slurm_id": each, "cluster": cluster} for folder, each in ids.items()}
        tasks = [task | sent.get(task["folder"], {}) for task in self.tasks]
        return replace(self, tasks=tasks).with_scripts([], [cluster])

    def find_origins(self, out: Path, scene: Scene) -> list[Origin]:
        """Return where each of the scene's results lies, or nothing if no job is for it."""
        if self.origins is not None:
            return self._listed_origins(out, _scene_key(scene))
        folders = [out / "jobs" / task["folder"] for task in self.tasks]
        return recognised_origins(folders, scene.stacks(), scene.frequency_groups)

    def corner_origins(self, out: Path, corner: Scene) -> list[Origin]:
        """Return where the results of a corner of the tolerances lie, if it was submitted."""
        return self._listed_origins(out, _corner_key(corner))

    def _listed_origins(self, out: Path, key: str) -> list[Origin]:
        listed = (self.origins or {}).get(key, [])
        return [Origin(out / "jobs" / folder, sign) for folder, sign in listed]


def jobs_for(
    scenes: Sequence[Scene], corners: Sequence[Scene], out: Path, meep_version: str, cache: Path
) -> tuple[dict[str, list[tuple[str, int]]], dict[Path, JobFolder]]:
    """Return a submission's `origins`, and the jobs that give them, by their folders.

    A job that is another's half turn is left out. Results that the cache holds are copied in.
    """
    origins, jobs = {}, dict[Path, JobFolder]()
    keyed = {_scene_key(each): each for each in scenes} | {_corner_key(c): c for c in corners}
    for key, scene in keyed.items():
        folders = full_wave.job_folders(scene, out, meep_version)
        for folder in folders if meep_version else ():
            copy_result(cache / "jobs" / folder.path.name, folder.path)
        shared = share_twins(folders)
        origins[key] = [(path.name, sign) for path, sign in shared]
        jobs |= {f.path: f for f, o in zip(folders, shared, strict=True) if o.folder == f.path}
    return origins, jobs


def _scene_key(scene: Scene) -> str:
    """Name one point of a sweep. Its cells count, since another machine may redesign them."""
    states = [surface.states.tolist() for surface in scene.surfaces]
    return _key(scene.assembly.values, scene.frequencies_ghz, states)


def _corner_key(scene: Scene) -> str:
    """Name one stack within the tolerances."""
    return _key(_scene_key(scene), scene.assembly.quantities)


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Task:
    """A task is one of Meep's jobs on a cluster.

    Its `state` is "finished", "missing" (never sent, failed or cancelled), or as Slurm names it.
    """

    label: str
    folder: Path
    slurm_id: str | None
    state: str
    reason: str = ""
    """This says why the task waits, or why it has stopped."""
    log: Path | None = None

    @property
    def detail(self) -> str:
        """Return the reason, the error so far and the log's path, in one line."""
        progress = None if self.state == "missing" else read_progress(self.folder)
        error = f"error {progress['error_db']:.0f} dB" if progress else ""
        return "; ".join(filter(None, [self.reason, error, f"log: {self.log}" if self.log else ""]))


def read_tasks(out: Path, submission: Submission, *, must_ask: bool = False) -> list[Task]:
    """Return each job's task. Slurm may be absent if nothing was sent, unless we `must_ask`."""
    entries = {out / "jobs" / entry["folder"]: entry for entry in submission.tasks}
    awaited = [entry for folder, entry in entries.items() if not is_finished(folder)]
    # The queue is read first: a task that ends in between then counts as finished, not missing.
    try:
        queue = client.our_tasks([*submission.clusters, *Cluster().clusters]) if awaited else []
    except SolverError:
        if must_ask or any(entry["slurm_id"] for entry in awaited):
            raise
        queue = []
    by_id = {(entry.get("cluster", ""), entry["slurm_id"]): entry["folder"] for entry in awaited}
    by_folder: dict[str | None, list[client.Queued]] = {}
    for queued in queue:
        folders = submission.arrays.get(queued.tag or "", [])[queued.index :]
        name = folders[0] if folders else by_id.get((queued.cluster, queued.id))
        by_folder.setdefault(name, []).append(queued)
    return [_task(f, entry, by_folder.get(f.name, [])) for f, entry in entries.items()]


def _task(folder: Path, entry: Mapping[str, Any], listed: Sequence[client.Queued]) -> Task:
    last = max(listed, key=lambda queued: (queued.is_active, queued.array), default=None)
    logged = re.search(r"(\d+_\d+)\.log$", str(reasons.last_log(folder)))
    earlier_id = logged[1] if logged else entry["slurm_id"]
    known = entry["label"], folder, last.id if last else earlier_id
    if is_finished(folder):
        return Task(*known, "finished")
    if last and last.is_active:
        return Task(*known, last.state, reasons.why_waiting(last))
    if is_running(folder):
        return Task(*known, "running")
    return Task(*known, "missing", *reasons.why_stopped(folder, last))
