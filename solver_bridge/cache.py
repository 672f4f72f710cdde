"""Job folders, each named by a hash of all that decides its result."""

from __future__ import annotations

import functools
import hashlib
import io
import json
import os
import re
import shutil
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from solver_bridge.job import Job
from solver_bridge.near_field import NearField, load_outputs
from solver_bridge.symmetry import half_turn_sign, half_turned, is_flipped
from solver_bridge.worker import files
from solver_bridge.worker.files import is_finished as is_finished
from solver_bridge.worker.spec import Spec

VARIABLE = "MIS_EM_CACHE"
# The versions come first, since a Python that is too old cannot even import the rest.
_ENTRY = b"""from worker import versions

versions.require()

from worker.main import main

main()
"""


def default_cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get(VARIABLE) or home / "mis-em")


@dataclass(frozen=True, eq=False)
class JobFolder:
    job: Job
    path: Path
    label: str

    @classmethod
    def of(cls, job: Job, cache: Path, meep_version: str | None, label: str) -> JobFolder:
        digest = hashlib.sha256(job.spec.to_json().encode())
        digest.update(job.current.tobytes() + worker_program() + b"".join(job.images))
        return cls(job, _place(cache, digest.hexdigest()[:24], meep_version), label)

    @property
    def log(self) -> Path:
        return self.path / files.LOG

    def is_finished(self) -> bool:
        return is_finished(self.path)

    def result(self) -> NearField:
        return NearField.load(self.path)

    def prepare(self) -> None:
        """Write all that the worker needs, over whatever an interrupted run left."""
        self.path.mkdir(parents=True, exist_ok=True)
        (self.path / files.PROGRESS).unlink(missing_ok=True)
        with files.replacing(self.path / files.SPEC) as scratch:
            scratch.write_text(self.job.spec.to_json())
        with files.replacing(self.path / files.CURRENT) as scratch:
            np.save(scratch, self.job.current)
        with files.replacing(self.path / files.MEDIUM) as scratch:
            self.job.medium.save(scratch)
        with files.replacing(self.path / files.PROGRAM) as scratch:
            scratch.write_bytes(worker_program())

    def claim(self) -> IO[bytes] | None:
        """A lock on preparing and launching it; None if another run or a worker has the job."""
        self.path.mkdir(parents=True, exist_ok=True)
        return None if is_running(self.path) else files.take_lock(self.path / "lock")

    @property
    def checkpoint_ranks(self) -> int | None:
        """Only so many ranks can carry on from its checkpoint."""
        try:
            index = json.loads((self.path / files.CHECKPOINT / files.CHECKPOINT_INDEX).read_text())
            return int(index["status"]["ranks"])
        except (OSError, ValueError, LookupError, TypeError):
            return None


def _place(cache: Path, digest: str, meep_version: str | None) -> Path:
    """A cache holds only jobs whose Meep is known. A batch may learn it from the result."""
    version = "-" + re.sub(r"[^\w.]", "_", meep_version) if meep_version else ""
    return cache.absolute() / "jobs" / f"{digest}{version}"


def is_running(folder: Path) -> bool:
    if not (folder / files.LOCK).exists():
        return False
    try:
        if lock := files.take_lock(folder / files.LOCK):
            lock.close()
    except OSError:  # a folder that is not ours to write in
        return False
    return lock is None


def keep_result(folder: Path, cache: Path) -> str:
    """Copy a batch's result into a cache under the Meep that really made it, and return that."""
    version: str = json.loads(str(load_outputs(folder)["status"]))["meep_version"]
    copy_result(folder, _place(cache, folder.name.partition("-")[0], version))
    return version


def copy_result(folder: Path, onto: Path) -> None:
    """Give one cache a job's result from another, if only that one has it."""
    if is_finished(folder) and not is_finished(onto):
        onto.mkdir(parents=True, exist_ok=True)
        for name in (files.SPEC, files.CURRENT, files.NEAR_FIELD):
            with files.replacing(onto / name) as scratch:
                shutil.copyfile(folder / name, scratch)


def read_progress(folder: Path) -> dict[str, Any] | None:
    try:
        status: dict[str, Any] = json.loads((folder / files.PROGRESS).read_text())
    except (OSError, ValueError):
        return None
    return status


class Origin(NamedTuple):
    """Where a job's result comes from: its own folder, or that of its half-turned twin."""

    folder: Path
    half_turn_sign: int = 0


def share_twins(folders: Sequence[JobFolder]) -> list[Origin]:
    """Give each folder an origin, so that no job is simulated along with its twin."""
    origins: dict[Path, Origin] = {}
    originals: dict[Spec, list[JobFolder]] = {}
    for folder in sorted(folders, key=lambda folder: not folder.is_finished()):
        ours, alike = folder.job, originals.get(half_turned(folder.job.spec), [])
        for twin in () if folder.is_finished() else alike:
            sign = half_turn_sign(twin.job.current, ours.current)
            if sign and is_flipped(twin.job.medium, ours.medium, (0, 1)):
                origins.setdefault(folder.path, Origin(twin.path, sign))
                break
        else:
            origins.setdefault(folder.path, Origin(folder.path))
            originals.setdefault(replace(ours.spec, levels=()), []).append(folder)
    return [origins[folder.path] for folder in folders]


@functools.cache
def worker_program() -> bytes:
    """The worker as one runnable archive, the same bytes for the same source."""
    modules = {
        f"worker/{module.name}": module.read_bytes()
        for module in resources.files("solver_bridge.worker").iterdir()
        if module.name.endswith(".py")
    }
    modules["__main__.py"] = _ENTRY
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as program:
        for name, source in sorted(modules.items()):
            program.writestr(zipfile.ZipInfo(name), source)
    return archive.getvalue()
