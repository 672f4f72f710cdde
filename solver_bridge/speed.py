"""How fast Meep steps on this machine, as its last run showed."""

from __future__ import annotations

import contextlib
import platform
import re
from collections.abc import Sequence
from pathlib import Path

from solver_bridge import cost
from solver_bridge.cache import JobFolder, read_progress
from solver_bridge.worker import files

TYPICAL = 25e6
"""Voxel steps a second on one core."""
_FEWEST_VOXELS = 50_000  # A smaller job times Meep's overhead.


def record_speed(cache: Path, folders: Sequence[JobFolder]) -> None:
    work = core_seconds = 0.0
    for folder in folders:
        if cost.voxels(folder.job.spec) > _FEWEST_VOXELS and (status := read_progress(folder.path)):
            work += cost.voxel_steps(folder.job.spec, status["travel_mm"])
            core_seconds += status["stepping_seconds"] * status["ranks"]
    if core_seconds:
        with contextlib.suppress(OSError), files.replacing(_path(cache)) as scratch:
            scratch.write_text(repr(work / core_seconds))


def stored_speed(cache: Path) -> float | None:
    try:
        speed = float(_path(cache).read_text())
    except (OSError, ValueError):
        return None
    return speed if 1e4 < speed < 1e12 else None


def _path(cache: Path) -> Path:
    """Machines often share a home folder."""
    return cache / ("speed-" + re.sub(r"\W", "_", platform.node()))
