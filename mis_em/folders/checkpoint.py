"""This module keeps the file from which a stopped refinement goes on."""

from __future__ import annotations

import contextlib
import hashlib
import json
from dataclasses import asdict
from pathlib import Path

from pydantic import TypeAdapter

from mis_em.analysis.refinement.state import State
from mis_em.ownership import discard, replacing_file
from mis_em.pipeline.build import Build
from mis_em.pipeline.project import Project
from mis_em.progress import warn
from mis_em.text import write_text

_FORMAT, _FORMAT_VERSION = "mis-em refinement in progress", 2


class Checkpoint:
    """A checkpoint is one file for each study and first design, so none replaces another."""

    def __init__(self, folder: Path, project: Project, first: Build) -> None:
        # Neither the study's name nor the place of its design decides the search.
        keys = {**project.record, "name": "", "design": project.record["design"] | {"stored": ""}}
        digest = hashlib.sha256(f"{keys}{first.design.id}".encode()).hexdigest()[:12]
        self.path = folder / f"refining-{digest}.json"

    def load(self) -> State | None:
        """Return the state that was saved, or None if the search has to start afresh."""
        if not self.path.exists():
            return None
        with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
            stored = json.loads(self.path.read_bytes())
            if (stored["format"], stored["format_version"]) == (_FORMAT, _FORMAT_VERSION):
                state = TypeAdapter(State).validate_python(stored["state"])
                warn(f"Going on from round {state.rounds}. Remove {self.path} to start again.")
                return state
        warn(f"{self.path} is damaged or from another mis-em, so the search starts again.")
        return None

    def save(self, state: State) -> None:
        stored = {"format": _FORMAT, "format_version": _FORMAT_VERSION, "state": asdict(state)}
        with replacing_file(self.path, "checkpoint") as scratch:
            write_text(scratch, json.dumps(stored))

    def remove(self) -> None:
        discard(self.path.parent, "checkpoint", [self.path])
