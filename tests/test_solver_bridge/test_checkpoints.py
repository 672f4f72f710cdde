"""A job that is cut off carries on, and gives the very fields of an unbroken run."""

import contextlib
import io
import json
import shutil
import zipfile

import numpy as np
import psutil
import pytest
from support import SPECK, need_meep, scene_of, study

import mis_em
from mis_em.models import full_wave
from solver_bridge import cache
from solver_bridge.local import run_locally

KEYS = {
    "sweep": {"shifts_mm": [[6, 0]]},
    "solver": {"tolerance_db": -100.0, "max_travel_mm": 400.0},
}


@pytest.fixture(autouse=True)
def frequent_checkpoints(monkeypatch):
    """The real rule waits for longer on a slow disk, perhaps for longer than this job."""
    settings = (
        "from worker import checkpoint as c\nc._STEPPING_PER_WRITING = c._SHORTEST_SECONDS = 0\n"
    )
    with zipfile.ZipFile(io.BytesIO(cache.worker_program())) as real:
        modules = {name: real.read(name) for name in real.namelist()}
    modules["__main__.py"] = settings.encode() + modules["__main__.py"]
    with zipfile.ZipFile(program := io.BytesIO(), "w") as changed:
        for name, source in modules.items():
            changed.writestr(name, source)
    monkeypatch.setattr(cache, "worker_program", program.getvalue)


def stored(folder):
    with np.load(folder.path / "near_field.npz") as file:
        arrays = dict(file)
    return json.loads(str(arrays.pop("status"))), arrays


@pytest.mark.parametrize(("source", "ranks"), [("Debian", 2), ("conda-forge", 1)])
def test_a_killed_job_resumes_to_the_unbroken_result(tmp_path, source, ranks):
    meep, scene = need_meep(source), scene_of(study(SPECK, **KEYS))
    killed, damaged = (full_wave.job_folders(scene, tmp_path / n, meep.version)[0] for n in "ab")

    def kill_past_a_reading(_):
        index = killed.path / "checkpoint/index.json"
        if index.exists() and "travel_mm" in index.read_text():
            for child in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.NoSuchProcess):
                    if "worker.pyz" in child.cmdline():
                        child.kill()

    with pytest.raises(mis_em.SolverError, match="run again"):
        run_locally(
            [killed], meep, mis_em.Machine(ranks=ranks, cache=tmp_path), kill_past_a_reading
        )
    shutil.copytree(killed.path, damaged.path)
    for fields in damaged.path.glob("checkpoint/*/0.h5"):
        fields.write_bytes(fields.read_bytes()[:-1] + b"?")

    # Left to itself, this machine would give the job one rank.
    for folder in (killed, damaged):
        run_locally([folder], meep, mis_em.Machine(cores=2, cache=tmp_path))
        assert not (folder.path / "checkpoint").exists()
    (resumed, ours), (unbroken, theirs) = stored(killed), stored(damaged)
    assert 200 <= resumed["resumed_at_mm"] < 400
    assert resumed["ranks"] == ranks
    assert "resumed_at_mm" not in unbroken
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
