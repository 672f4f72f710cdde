import os
import shutil

import hypothesis
import pytest
from support import GENTLE, TINY
from threadpoolctl import threadpool_limits

import mis_em

CORES = sorted(os.sched_getaffinity(0))
hypothesis.settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None)
hypothesis.settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """One fresh cache for the whole session, shared by pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
        patch.setenv("MIS_EM_CACHE", str(shared / "cache"))
        patch.setenv("OPENBLAS_NUM_THREADS", "1")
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


@pytest.fixture(scope="session")
def gentle(private_cache):
    return mis_em.run(mis_em.make_study(GENTLE))
