"""The worker writes the medium by address, so its reading back must catch any other layout."""

import json
import subprocess
from pathlib import Path

import pytest
from support import bare, job_of, need_meep

from geometry.stack_up import Dielectric
from solver_bridge.cache import JobFolder
from solver_bridge.discovery import worker_environment

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["Debian", "conda-forge"])
def test_every_misplaced_write_is_caught_and_named(tmp_path, source):
    """A bare board is alike along x and y, so its own values would hide most of these faults."""
    meep, board = need_meep(source), bare([], [Dielectric(1.0, 4.0, 0.02)], size_mm=(3, 2))
    folder = JobFolder.of(job_of(board), tmp_path, meep.version, "test")
    folder.prepare()
    script = Path(__file__).with_name("spoiled_writes.py")
    subprocess.run([meep.python, script, folder.path], env=worker_environment(), check=True)
    answers = json.loads((folder.path / "answers.json").read_text())
    assert answers.pop("right") == "passed"
    assert len(answers) == 18
    for fault, answer in answers.items():
        assert "does not know" in answer, fault
        assert f"the {fault.split()[0]}" in answer, fault
