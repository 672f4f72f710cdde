"""Whatever goes wrong, nothing finished is lost, no worker stays, and the command carries on."""

import resource
import shlex
import signal
import subprocess
import sys

import psutil
import pytest
from support import SPECK, cli, spawn, wait_for, write_study

import mis_em
from solver_bridge.cache import is_finished

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("lean")]
_NO_PICTURES = "from mis_em.report import page; page.pictures = lambda *_: {}"
WITHOUT_PICTURES = [
    sys.executable,
    "-c",
    f"{_NO_PICTURES}; from mis_em.cli.main import main; main()",
]


class Batch:
    """A batch is a study of three short jobs, with a cache of its own."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        shifts = {"shifts_mm": [[0, 0], [3, 0], [6, 0]]}
        solver = {"tolerance_db": -100.0, "max_travel_mm": 180.0}
        self.study = write_study(folder / "study.toml", SPECK, sweep=shifts, solver=solver)

    def arguments(self, *more, out="out"):
        common = "--models", "meep", "--cache", self.cache, "--cores", 1
        return [*map(str, ("run", self.study, "--out", self.folder / out, *common, *more))]

    def start(self, *more, out="out"):
        return subprocess.Popen(
            [*WITHOUT_PICTURES, *self.arguments(*more, out=out)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        )

    def finished(self):
        results = self.cache.glob("jobs/*/near_field.npz")
        return {path: path.stat().st_mtime_ns for path in results if is_finished(path.parent)}

    def workers(self, parent):
        """Wait for the processes of a job that is under way after the first has finished."""

        def find():
            done = [str(path.parent) for path in self.finished()]
            found = []
            for child in psutil.Process(parent.pid).children(recursive=True):
                try:
                    line = child.cmdline()
                except psutil.Error:
                    continue
                if done and "worker.pyz" in line and line[-1] not in done:
                    found.append(child)
            return found

        return wait_for(find)

    def assert_carries_on(self):
        kept = self.finished()
        machine = mis_em.Machine(cache=self.cache)
        assert mis_em.run(self.study, models=["meep"], machine=machine).gain_dbi.notnull().all()
        assert len(self.finished()) == 3
        assert kept.items() <= self.finished().items()


@pytest.fixture
def batch(tmp_path):
    return Batch(tmp_path)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("sent_signal", "ranks"),
    [(signal.SIGINT, 1), (signal.SIGTERM, 2), (signal.SIGKILL, 2)],
)
def test_an_ended_parent_leaves_no_worker(batch, sent_signal, ranks):
    parent = batch.start("--ranks", ranks)
    wait_for(lambda: len(batch.workers(parent)) >= (1 if ranks == 1 else 3))
    workers = batch.workers(parent)
    parent.send_signal(sent_signal)
    assert "Traceback" not in parent.communicate()[0]
    assert parent.returncode != 0
    wait_for(lambda: all(map(gone, workers)))
    assert 0 < len(batch.finished()) < 3
    batch.assert_carries_on()


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_killed_worker_or_rank_names_its_log_and_stops_no_other(batch, ranks):
    parent = batch.start("--ranks", ranks)
    wait_for(lambda: len(batch.workers(parent)) >= (1 if ranks == 1 else 3))
    workers = batch.workers(parent)
    workers[-1].kill()
    output = parent.communicate(timeout=200)[0]
    assert parent.returncode == 1
    assert "worker.log" in output
    assert "Traceback" not in output
    wait_for(lambda: all(map(gone, workers)))
    assert len(batch.finished()) == 2
    batch.assert_carries_on()


def test_an_exception_in_one_rank_never_hangs_the_job(batch):
    """Only the first rank writes, so only it fails; the other waits for it in Meep."""
    meep = mis_em.find_meep()
    wrapper = batch.folder / "python"
    spoil = 'for last; do :; done; case "$last" in */jobs/*) mkdir -p "$last/progress.json";; esac'
    wrapper.write_text(f'#!/bin/sh\n{spoil}\nexec {shlex.quote(meep.python)} "$@"\n')
    wrapper.chmod(0o755)
    write_study(batch.study, SPECK, sweep={"shifts_mm": [[0, 0]]})
    done = spawn(*batch.arguments("--ranks", 2, "--meep-python", wrapper), status=1, timeout=200)
    assert "IsADirectoryError" in done.stderr


def test_a_full_disk_and_a_truncated_file_lose_nothing_else(batch, monkeypatch):
    """A limit on the size of files fails a write as a full disk does."""
    # Python would leave its own compiled files cut short, and break every later import.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    cli(*batch.arguments())
    results = (batch.folder / "out/results.nc").read_bytes()
    damaged = next(iter(batch.finished()))
    whole = damaged.read_bytes()
    for cached in (whole, whole[: len(whole) // 2]):
        damaged.write_bytes(cached)
        assert "Error" in spawn(*batch.arguments(), status=1, preexec_fn=limit).stderr
        assert (batch.folder / "out/results.nc").read_bytes() == results
    assert len(batch.finished()) == 2
    assert [path.name for path in (batch.folder / "out").glob(".*")] == [".mis-em-files.json"]
    batch.assert_carries_on()


def test_two_runs_share_a_cache(batch):
    runs = [batch.start(out=name) for name in ("a", "b")]
    assert [(run.communicate(), run.returncode)[1] for run in runs] == [0, 0]
    first, second = (mis_em.open_results(batch.folder / name) for name in ("a", "b"))
    assert first.e_theta.equals(second.e_theta)
    assert len(batch.finished()) == 3
    kept = batch.finished()
    write_study(
        batch.study,
        SPECK,
        sweep={"shifts_mm": [[6, 0], [9, 0]]},
        solver={"tolerance_db": -100.0, "max_travel_mm": 180.0},
    )
    cli(*batch.arguments())
    assert kept.items() < batch.finished().items()
    assert len(batch.finished()) == 4
