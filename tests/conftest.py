import contextlib
import fcntl
import hashlib
import os
import pickle
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import hypothesis
import pytest
import xarray as xr
from support import CORES, GENTLE, TINY, lean_runs, without_pictures
from threadpoolctl import threadpool_limits

import mis_em
from solver_bridge.mesh import stability

hypothesis.settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None)
hypothesis.settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--forbid-skips", action="store_true", help="fail a test that would skip")
    parser.addoption("--outside-patterns", type=Path, help="a folder of other tools' pattern files")


def pytest_ignore_collect(collection_path, config):
    """Other people's files are no part of the project, so their tests run on request."""
    if collection_path.name == "outside" and not config.getoption("--outside-patterns"):
        return True
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "run_once" in item.fixturenames:  # Those runs include Meep.
            item.add_marker("slow")
    # The tutorial takes longest, and draws the cells that other tests need.
    items.sort(key=lambda item: item.name != "test_the_tutorial_runs")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with contextlib.nullcontext() if item.get_closest_marker("slow") else no_other_programs():
        return (yield)


@contextlib.contextmanager
def no_other_programs():
    """Hide the programs on the path, and fail a test that names one in full or looks for Meep.

    A library may still try an optional program, as matplotlib tries fc-list, and do without it.
    """

    def refuse(*_):
        pytest.fail("`make quick` has no other program, so mark this test `slow`")

    def start(process, command, *arguments, start=subprocess.Popen.__init__, **options):
        if options.get("shell") or options.get("env") or os.sep in str(command[0]):
            refuse()
        start(process, command, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", os.devnull)
        patch.setattr(subprocess.Popen, "__init__", start)
        patch.setattr("solver_bridge.discovery.search", refuse)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"--forbid-skips: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """All of pytest's workers have this folder in common."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory, shared_folder):
    """Give the session one fresh cache, and each worker one thread."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MIS_EM_CACHE", str(shared_folder / "cache"))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.setenv("OMPI_MCA_pml", "ob1")  # or every start of Meep looks for a fast network
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or every command compiles anew
        # On a login node, no test may reach the real cluster.
        (base / "slurm.conf").touch()
        patch.setenv("SLURM_CONF", str(base / "slurm.conf"))
        if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and len(CORES) <= 2:
            # With a core each, no test's MPI ranks have to wait for the other's.
            os.sched_setaffinity(0, {CORES[int(worker[2:]) % len(CORES)]})
        with threadpool_limits(1):
            yield


@pytest.fixture(scope="session", autouse=True)
def each_file_is_decoded_once():
    """xarray takes half a second to open a results file, and many tests open the same bytes."""
    load, decoded = xr.load_dataset, {}

    def load_once(path, **options):
        key = hashlib.sha256(Path(path).read_bytes()).digest(), repr(options)
        if key not in decoded:
            decoded[key] = load(path, **options)
        return decoded[key].copy(deep=True)

    with mock.patch.object(xr, "load_dataset", load_once):
        yield


@pytest.fixture(scope="session", autouse=True)
def each_time_step_is_found_once():
    """A job's time step is part of its hash, so even a job in the cache would wait for it."""
    courant, found = stability.courant, {}

    def courant_once(images, lengths):
        key = hashlib.sha256(pickle.dumps((images, lengths))).digest()
        if key not in found:
            found[key] = courant(images, lengths)
        return found[key]

    with mock.patch.object(stability, "courant", courant_once):
        yield


@pytest.fixture(scope="session")
def run_once(shared_folder, private_cache):
    """Give a function that returns the folder of a study's run, which only one worker makes."""

    def folder_of(name, keys):
        folder = shared_folder / name
        with (shared_folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / "results.nc").exists():
                mis_em.run(mis_em.make_study(keys), folder)
        return folder

    return folder_of


@pytest.fixture(scope="session")
def _tiny_run(run_once):
    return run_once("tiny", TINY)


@pytest.fixture
def tiny_run(_tiny_run, tmp_path):
    """Give the test its own copy of the folder of a small strip's run, with every model."""
    return shutil.copytree(_tiny_run, tmp_path / "run")


@pytest.fixture(scope="session")
def gentle(run_once):
    with without_pictures():
        return mis_em.open_results(run_once("gentle", GENTLE))


@pytest.fixture
def no_pictures():
    with without_pictures():
        yield


@pytest.fixture
def lean():
    with lean_runs():
        yield
