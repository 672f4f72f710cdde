"""What commit 0a4c4a0 offered and stored still works. `store_4.py` wrote the files in `v4`."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from released.checks import assert_offered, assert_whole, assert_within
from support import cli

import mis_em

STORED = Path(__file__).with_name("v4")
RUNS = "band-and-tolerances", "refined", "turning", "three-surfaces", "synthesised"
JUDGED = "verdict", "requirements", "warnings"


@pytest.fixture
def stored(tmp_path, no_pictures):
    return shutil.copytree(STORED, tmp_path / "v4")


def artwork(folder):
    """The copper, masks, outline and drills in each of its zips."""
    found = {}
    for path in folder.glob("*.zip"):
        with zipfile.ZipFile(path) as archive:
            names = (name for name in archive.namelist() if name.endswith((".gbr", ".drl")))
            found |= {name: archive.read(name).decode() for name in names}
    assert len(found) >= 12
    return found


@pytest.mark.slow
def test_every_name_argument_flag_and_key_stays():
    assert_offered(json.loads((STORED / "interface.json").read_text()))


@pytest.mark.parametrize("name", [*RUNS, "refined/before", "export/check"])
def test_results_open_whole_and_give_their_report(stored, name):
    results = mis_em.open_results(stored / name)
    assert_whole(results, stored / name / "results.nc", 4)
    mis_em.write_report(results, stored / "again")
    ours, theirs = (json.loads((stored / n / "summary.json").read_text()) for n in ("again", name))
    assert set(theirs["warnings"]) <= set(ours["warnings"])
    assert_within(ours, {key: value for key, value in theirs.items() if key not in JUDGED})


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_design_exports_the_same_artwork(stored, name):
    mis_em.export(stored / name, stored / "boards")
    assert artwork(stored / "boards") == artwork(stored / name / "ordered")


def test_an_export_gives_the_same_artwork_again(stored):
    mis_em.export(stored / "export/as-exported", stored / "boards")
    assert artwork(stored / "boards") == artwork(stored / "export")


def test_a_synthesised_library_opens_whole(stored):
    library = mis_em.CellLibrary.load(stored / "synthesised/library.nc")
    assert_whole(library.data, stored / "synthesised/library.nc", 3)
    assert library.meep_differences.max() < 0.05
    assert library.transmission(28.0, 30.0, 0.0).shape == (library.data.sizes["state"], 2, 2)


@pytest.mark.slow
def test_a_batch_is_collected_with_no_job_run_again(stored):
    assert "1 of 1 finished" in cli("status", stored / "batch").stdout
    ours = mis_em.collect(stored / "batch", mis_em.Machine(meep_python="/bin/false"))
    theirs = mis_em.open_results(stored / "batch/collected.nc")
    assert set(theirs.variables) <= set(ours.variables)
    assert np.allclose(ours.e_theta.sel(model="meep"), theirs.e_theta.sel(model="meep"), atol=1e-5)
    mis_em.export(stored / "batch", stored / "boards")
    assert artwork(stored / "boards") == artwork(stored / "batch/ordered")
