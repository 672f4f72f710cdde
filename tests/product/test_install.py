"""`doctor --install` on a machine with no good Meep. `make test` has run the real installers."""

import functools
import os
import shutil
from pathlib import Path

import pytest
from support import cli, need_meep, spawn

from solver_bridge import discovery
from solver_bridge.worker import versions

pytestmark = pytest.mark.slow


@pytest.fixture
def bare(tmp_path):
    """An environment in which only conda's Python has Meep, and no installer is on the path."""
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "if not os.path.exists(sys.prefix + '/conda-meta'):\n"
        "    sys.modules['meep'] = None\n"
    )
    hidden = "MIS_EM_MEEP_PYTHON", "MAMBA_EXE", "CONDA_EXE"
    kept = {name: value for name, value in os.environ.items() if name not in hidden}
    return kept | dict.fromkeys(("PATH", "PYTHONPATH", "XDG_DATA_HOME"), str(tmp_path))


def test_with_no_installer_it_says_what_to_get(bare):
    assert "Get micromamba" in spawn("doctor", "--install", status=1, env=bare).stdout


def test_later_runs_find_the_installed_meep_with_no_variable(bare, tmp_path):
    meep = need_meep("conda-forge")
    link = f'{shutil.which("ln")} -s "{meep.python.removesuffix("/bin/python")}" "$5"'
    for name, text in (("micromamba", "exit 1"), ("conda", link)):
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    assert (
        "--override-channels --channel conda-forge" in spawn("doctor", "--install", env=bare).stderr
    )
    found = spawn("doctor", "--install", env=bare)
    assert not found.stderr
    assert f"{meep.version} in {tmp_path}/mis-em/meep/bin/python" in found.stdout
    assert f"{tmp_path}/mis-em/meep/bin/mpirun" in spawn("doctor", env=bare).stdout


@pytest.fixture
def jammy(tmp_path, monkeypatch):
    """Stand-ins for Ubuntu 22.04's apt, and for Meeps whose version is in a file beside them."""

    def program(name, text):
        (tmp_path / name).write_text(f"#!/bin/sh\nPATH=/usr/bin:/bin\n{text}\n")
        (tmp_path / name).chmod(0o755)

    def probe(python, _):
        stamp = Path(python).parents[1] / "version" if "/mis-em/meep/" in python else system
        version = stamp.read_text().strip() if stamp.exists() else ""
        refusal = versions.complaint("Meep", version) if version else "No module named 'meep'"
        return refusal or discovery.Meep(python, version, None)

    (system := tmp_path / "system").write_text("1.17.1")
    program("sudo", '"$@"')
    program("env", f'shift 2; echo "$@" >> {tmp_path}/apt.log')  # It is given apt-get to run.
    program("apt-get", "exit 1")
    offers = "*meep*) v=1.17.1-2build1;; *numpy) v=1:1.21.5-1ubuntu22.04.1;; *) v=3.10.6-1~22.04;;"
    program("apt-cache", f'case $2 in {offers} esac; echo "  Candidate: $v"')
    for name in ("MIS_EM_MEEP_PYTHON", "MAMBA_EXE", "CONDA_EXE"):
        monkeypatch.delenv(name, raising=False)
    for name in ("PATH", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr(discovery, "_probe", functools.cache(probe))
    return program


def creating(version):
    return f'mkdir "$5" "$5/bin" && touch "$5/bin/python" && echo {version} > "$5/version"'


def test_a_package_that_is_too_old_is_not_installed(jammy, tmp_path):
    done = cli("doctor", "--install", status=1)
    assert "apt's python3-meep-openmpi is passed over. Meep 1.17.1 is too old" in done.stderr
    assert "Get micromamba" in done.stdout
    assert (tmp_path / "apt.log").read_text() == "-qq update\n"

    offers = "*meep*) v=1.25.0-2;; *numpy) v=1:1.24.2-1;; *) v=3.11.2-1+b1;;"
    jammy("apt-cache", f'case $2 in {offers} esac; echo "  Candidate: $v"')
    jammy("env", f'case "$*" in *install*) echo 1.25.0 > {tmp_path}/system;; esac')
    assert "Meep     1.25.0" in cli("doctor", "--install").stdout


@pytest.mark.parametrize("is_named", [False, True])
def test_an_environment_of_our_own_that_is_too_old_is_made_anew(jammy, tmp_path, is_named):
    """The first installer gives an old Meep again, so the second gets its turn."""
    (python := discovery.installed_python()).parent.mkdir(parents=True)
    python.touch()
    (python.parents[1] / "version").write_text("1.22.0")
    jammy("micromamba", creating("1.23.0"))
    jammy("conda", creating("1.34.0"))
    done = cli("doctor", "--install", *["--meep-python", python] * is_named)
    assert "'pymeep >=1.24 mpi_mpich_*'" in done.stderr
    assert "Meep 1.23.0 is too old" in done.stderr
    assert f"Meep     1.34.0 in {python}" in done.stdout
    assert not (tmp_path / "apt.log").exists()
