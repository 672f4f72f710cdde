"""What commit ad20141 offered and stored still works. `store_1.py` wrote the files in `v1`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from released.checks import assert_offered, assert_whole, assert_within
from support import cli, read_gerber

import mis_em
from mis_em.analysis.uncertainty import uncertainty

STORED = Path(__file__).with_name("v1")
BORDER_MM = 6.0


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "v1")


@pytest.mark.slow
def test_every_name_argument_flag_and_key_stays():
    promised = json.loads((STORED / "interface.json").read_text())
    # The study to start from now names its materials. `--example demo` gives what it gave.
    assert_offered(promised | {"mis-em init --example": "starter"})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["whole-run", "touchstone", "substrate"])
def test_results_open_whole_and_give_their_report(stored, name):
    results = mis_em.open_results(stored / name)
    assert_whole(results, stored / name / "results.nc", 1)
    assert mis_em.write_report(results, stored / "again").exists()
    ours, theirs = (json.loads((stored / n / "summary.json").read_text()) for n in ("again", name))
    if "meep" in results.model:
        # Its error bars were too narrow, and a wrong verdict is corrected.
        assert ours["verdict"] != "pass"
        assert min(ours["numerical_error"]["level_db"]) > 20
        for judgement in theirs["requirements"]:
            del judgement["outcome"], judgement["low"], judgement["high"], judgement["remark"]
        assert ours["warnings"][-1].endswith("run this folder again.")
        assert set(theirs["warnings"]) < set(ours["warnings"])
        del theirs["verdict"], theirs["numerical_error"], theirs["warnings"]
        for figures in theirs["models"].values():
            figures.pop("unresolved", None)
    assert_within(ours, theirs)


def test_a_cell_library_opens_whole(stored):
    library = mis_em.CellLibrary.load(stored / "polygons/library.nc")
    assert_whole(library.data, stored / "polygons/library.nc", 1)
    substrate = library.substrate
    assert (substrate.thickness_mm, substrate.permittivity) == (2.0, 2.65)
    library.save(stored / "again.nc")
    again = mis_em.CellLibrary.load(stored / "again.nc")
    assert "acted wider than drawn" in again.notes(12.2)[-1]
    assert np.array_equal(again.transmission(12.25), library.transmission(12.25))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["whole-run", "polygons", "substrate"])
def test_a_design_exports_the_same_copper_inside_the_aperture(stored, name):
    mis_em.export(stored / name, stored / "boards")
    layers = sorted((stored / name).glob("*.gbr"))
    assert [path.name for path in sorted(stored.glob("boards/*/*-L*.gbr"))] == [
        path.name for path in layers
    ]
    for path in layers:
        board = stored / "boards" / path.name[:3]
        outline = read_gerber(board / f"{board.name}-outline.gbr").envelope
        aperture = outline.buffer(-BORDER_MM, join_style="mitre")
        assert aperture.area >= 4 * 36
        changed = shapely.symmetric_difference(read_gerber(board / path.name), read_gerber(path))
        assert changed.intersection(aperture).area < 1e-6, path.name
    thickness_mm = mis_em.load_study(stored / name).substrate.thickness_mm
    sheet = (board / "ms2-stack-up.txt").read_text()
    assert f"laminate, {thickness_mm:g} mm" in sheet
    assert ("These boards were not simulated" in sheet) == (name != "polygons")
    assert ("results are for thickness_mm = 1.5, border_mm = 0" in sheet) == (name == "substrate")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "models"),
    [("whole-run", ["ideal", "cells", "sheets", "meep"]), ("touchstone", ["ideal", "cells"])],
)
def test_a_design_runs_again_with_the_same_copper(stored, name, models, no_pictures):
    """Whatever came from copper on the grid is corrected, and the rest stays."""
    before = mis_em.open_results(stored / name)
    again = mis_em.run(stored / name, models=models)
    assert again.ms1_state.equals(before.ms1_state)
    assert again.ms2_copper.equals(before.ms2_copper)
    assert set(before.variables) <= set(again.variables)
    same = {"model": models if name == "touchstone" else ["ideal"]}
    assert abs(again.e_theta - before.e_theta).sel(same).max() < 0.005 * abs(before.e_theta).max()


@pytest.mark.slow
def test_a_batch_is_collected_with_no_job_run_again(stored, no_pictures):
    assert "2 of 2 finished" in cli("status", stored / "batch").stdout
    (cells := mis_em.Machine().cache / "cells").mkdir(parents=True, exist_ok=True)
    (stored / "cache").mkdir()
    (stored / "cache/cells").symlink_to(cells)  # Other tests have solved this design's.
    no_meep = mis_em.Machine(cache=stored / "cache", meep_python="/bin/false")
    ours = mis_em.collect(stored / "batch", no_meep)
    theirs = mis_em.open_results(stored / "batch/collected.nc")
    assert set(theirs.variables) <= set(ours.variables)
    assert json.loads(ours.attrs["nominal"]) == json.loads(theirs.attrs["nominal"])
    assert "simulated as 1 mm" in ours.attrs["notes"]
    assert (uncertainty(mis_em.nominal(ours)).level_db > 20).all()
    assert "run this folder again" in mis_em.verdict(ours).error_basis
    for name in ("e_theta", "e_phi", "near_field", "reflected"):
        difference = abs(ours.sel(model="meep")[name] - theirs.sel(model="meep")[name]).max()
        assert difference < 0.005 * max(1, abs(theirs[name]).max()), name
