"""`doctor --install` on a machine with no Meep. `make test` has run the real installers."""

import os
import shutil

import pytest
from support import need_meep, spawn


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
