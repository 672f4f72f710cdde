import os
import shutil
from pathlib import Path

import hypothesis
import pytest
from support import CORES, GENTLE, TINY
from threadpoolctl import threadpool_limits

import mis_em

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


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--forbid-skips"):
        report.outcome, report.longrepr = "failed", f"--forbid-skips: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One fresh cache for the whole session, shared by pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("MIS_EM_CACHE", str(shared / "cache"))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or every command compiles anew
        # On a login node, no test may reach the real cluster.
        (base / "slurm.conf").touch()
        patch.setenv("SLURM_CONF", str(base / "slurm.conf"))
        if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and len(CORES) <= 2:
            # With a core each, no test's MPI ranks have to wait for the other's.
            os.sched_setaffinity(0, {CORES[int(worker[2:]) % len(CORES)]})
        with threadpool_limits(1):
            yield


@pytest.fixture(scope="session")
def _tiny_run(tmp_path_factory, private_cache):
    folder = tmp_path_factory.mktemp("tiny")
    mis_em.run(mis_em.make_study(TINY), folder)
    return folder


@pytest.fixture
def tiny_run(_tiny_run, tmp_path):
    """The folder of a small strip's run, with every model."""
    return shutil.copytree(_tiny_run, tmp_path / "run")


@pytest.fixture
def no_pictures(monkeypatch):
    """They take most of the time that a small run needs to fill its folder."""
    monkeypatch.setattr("mis_em.report.page.pictures", lambda *_: {})


@pytest.fixture(scope="session")
def gentle(private_cache):
    return mis_em.run(mis_em.make_study(GENTLE))
