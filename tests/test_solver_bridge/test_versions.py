"""A Meep, a NumPy or a Python that is too old is named as such, wherever it is met."""

import ast
import inspect
import os
import subprocess
import sys

import pytest
from support import SPECK, cli, study, write_study

import mis_em
from solver_bridge import discovery
from solver_bridge.worker import versions

UBUNTU_22_04 = "Meep 1.17.1 is too old: the simulations need Python 3.10, NumPy 1.21 and Meep 1.24"


def pretend(path, meep="1.25.0", numpy="1.24.2", python=(3, 11, 2)):
    """Write a stand-in Python whose modules hold no more than the probe asks for."""
    (modules := path.with_name(f"{path.name}-modules")).mkdir(parents=True)
    (modules / "meep.py").write_text(f"__version__ = '{meep}'; Simulation = with_mpi = bool")
    (modules / "numpy.py").write_text(f"__version__ = '{numpy}'")
    (modules / "sitecustomize.py").write_text(f"import sys; sys.version_info = {python}")
    path.write_text(f'#!/bin/sh\nPYTHONPATH="{modules}" exec "{sys.executable}" "$@"\n')
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize(
    ("name", "refused", "taken"),
    [
        ("Meep", ["1.9.0", "1.17.1", "1.23.0"], ["1.24.0", "1.25.0-beta", "1.100", "2.0"]),
        ("Python", ["2.7.18", "3.6.8", "3.9.25"], ["3.10.0", "3.14.1"]),
        ("NumPy", ["1.9.3", "1.20.3"], ["1.21.5", "2.0.0rc1"]),
    ],
)
def test_versions_are_compared_as_numbers(name, refused, taken):
    assert [each for each in refused + taken if versions.complaint(name, each)] == refused


def test_the_check_needs_no_syntax_that_an_old_python_lacks():
    source = inspect.getsource(versions)
    assert source.isascii()
    for node in ast.walk(ast.parse(source, feature_version=(3, 4))):
        assert not isinstance(node, ast.JoinedStr | ast.AnnAssign)
        assert not getattr(node, "annotation", None)
        assert not getattr(node, "returns", None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "reason"),
    [
        ({"meep": "1.17.1"}, UBUNTU_22_04),
        ({"numpy": "1.19.5"}, "NumPy 1.19.5 is too old"),
        ({"python": (3, 8, 20)}, "Python 3.8.20 is too old"),
    ],
)
def test_a_python_that_was_named_is_refused_and_nothing_runs_without_it(tmp_path, old, reason):
    named = "--meep-python", pretend(tmp_path / "python", **old)
    path, out = write_study(tmp_path / "s.toml", SPECK), tmp_path / "out"
    assert reason in cli("doctor", *named, status=1).stdout
    assert reason in cli("doctor", "--install", *named, status=1).stdout
    assert reason in cli("run", path, "--out", out, *named, status=1).stderr
    assert reason in cli("submit", path, "--out", out, "--write-only", *named, status=1).stderr
    assert not list(out.glob("*"))


@pytest.mark.slow
def test_the_search_passes_over_an_old_meep_and_says_so(tmp_path, monkeypatch):
    old = pretend(tmp_path / "python", meep="1.17.1")
    monkeypatch.delenv(discovery.VARIABLE, raising=False)
    monkeypatch.setattr(sys, "executable", old)
    lines = cli("doctor").stdout.splitlines()
    assert f"Not used {old}: {UBUNTU_22_04}, or later" in lines
    assert mis_em.find_meep().python != old


@pytest.mark.slow
def test_with_only_an_old_meep_a_run_and_a_batch_say_why(tmp_path, monkeypatch, caplog):
    """The compute nodes may have a newer one, so the script is written. These have not."""
    old = pretend(tmp_path / "bin/python3", meep="1.17.1")
    monkeypatch.delenv(discovery.VARIABLE, raising=False)
    monkeypatch.setattr(discovery.shutil, "which", lambda *_, **__: old)
    keys = study(SPECK, sweep={"shifts_mm": [[0, 0]]})
    with pytest.raises(mis_em.SolverError, match=UBUNTU_22_04):
        mis_em.run(keys, models=["meep"])
    assert UBUNTU_22_04 in str(mis_em.run(keys).attrs)

    cluster = mis_em.Cluster(setup=[f"PATH={tmp_path}/bin:$PATH"])
    mis_em.submit(keys, tmp_path / "out", cluster, send=False)
    assert UBUNTU_22_04 in caplog.text.partition("The probe for Meep failed")[2]
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "0"}
    assert subprocess.run(["bash", "submit.sh"], cwd=tmp_path / "out", env=environment).returncode
    (task,) = mis_em.status(tmp_path / "out")
    assert f"on its node, {UBUNTU_22_04}" in task.reason
    assert task.log.read_text() == f"{UBUNTU_22_04}, or later\n"
