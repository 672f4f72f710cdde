"""The record of a submitted study: its tasks, and which of them gives each result."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mis_em.errors import InputError
from mis_em.migrations.submissions import migrate_submission, recognised_origins
from mis_em.models.scene import Scene
from mis_em.text import write_text
from solver_bridge.cache import JobFolder, Origin
from solver_bridge.slurm.script import Script

MANIFEST, DESIGN, FEED = "submission.json", "submitted-design.json", "submitted-feed"
_FORMAT_VERSION = 4


@dataclass(frozen=True)
class Submission:
    study: dict[str, Any]
    meep_version: str
    """Empty if it could not be probed."""
    tasks: list[dict[str, Any]]
    origins: dict[str, list[tuple[str, int]]] | None = None
    """By `scene_key` or `corner_key`, each job's folder and half-turn sign. None if unrecorded."""
    format_version: int = _FORMAT_VERSION
    design: str | None = None
    arrays: dict[str, list[str]] = field(default_factory=dict)
    """By each script's tag, the folders of its tasks. It tells them however they were sent."""
    clusters: list[str] = field(default_factory=lambda: [""])
    """All that tasks may be on, where "" is the login node's own."""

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
        """These jobs, each with the task that it was sent as, unless it is to be sent `anew`."""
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
        tasks = [
            task | {"slurm_id": ids[task["folder"]], "cluster": cluster}
            if task["folder"] in ids
            else task
            for task in self.tasks
        ]
        return replace(self, tasks=tasks).with_scripts([], [cluster])

    def find_origins(self, out: Path, scene: Scene) -> list[Origin]:
        """Return where each of the scene's results lies, or nothing if no job is for it."""
        if self.origins is not None:
            return self.listed_origins(out, scene_key(scene))
        folders = [out / "jobs" / task["folder"] for task in self.tasks]
        return recognised_origins(folders, scene.stacks(), scene.frequency_groups)

    def listed_origins(self, out: Path, key: str) -> list[Origin]:
        listed = (self.origins or {}).get(key, [])
        return [Origin(out / "jobs" / folder, sign) for folder, sign in listed]


def scene_key(scene: Scene) -> str:
    """What sets one point of a sweep apart: a redesign on another machine may differ."""
    states = [surface.states.tolist() for surface in scene.surfaces]
    text = json.dumps([scene.assembly.values, scene.frequencies_ghz, states], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def corner_key(scene: Scene) -> str:
    """Of a stack within the tolerances."""
    text = json.dumps([scene_key(scene), scene.assembly.quantities], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
