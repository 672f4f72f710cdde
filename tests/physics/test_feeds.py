"""A circularly polarised feed in Meep, behind square patches that treat x and y alike."""

import numpy as np
import pytest
from support import scene_of, study

import mis_em
from mis_em.analysis.uncertainty import axial_ratio_bounds
from mis_em.models import full_wave
from solver_bridge.cache import share_twins

pytestmark = pytest.mark.usefixtures("lean")

PATCHES = """period_mm = 6.0
[[states]]
name = "square"
layers = [{rectangles = [[2, 2, 4, 4]]}, {}]
"""
SMALL = {
    "surfaces": {"ms1": [1, 6], "ms2": [1, 6], "pitch_mm": 6.0},
    "design": {"method": "moire", "steer_deg": 10.0, "at_shift_mm": 6.0},
    "sweep": {"shifts_mm": [[-2, 0], [2, 0]]},
    "solver": {"max_travel_mm": 600.0},
    "fabrication": {"border_mm": 0},
}


@pytest.fixture(scope="module")
def patches(tmp_path_factory):
    path = tmp_path_factory.mktemp("cells") / "patches.toml"
    path.write_text(PATCHES)
    return dict.fromkeys(("ms1_cell", "ms2_cell"), str(path))


@pytest.mark.slow
def test_meep_keeps_a_feeds_hand_and_its_power(patches):
    """The second offset is the first one's twin, which `sheets` solves on its own."""
    source = {"kind": "feed", "q": 2.0, "distance_mm": 50.0, "polarisation": "rhcp"}
    results = mis_em.nominal(mis_em.run(study(SMALL, surfaces=patches, source=source)))
    meep, sheets = (results.sel(model=name) for name in ("meep", "sheets"))
    assert (meep.rhcp_gain_dbi - meep.lhcp_gain_dbi > 15).all()
    assert (meep.transmitted + meep.reflected + meep.absorbed).values == pytest.approx(1, abs=0.005)
    assert (meep.reflected > 1 - results.spill_over_efficiency).all()
    for name in ("e_theta", "e_phi"):
        assert abs(meep[name] - sheets[name]).max() < 0.05 * abs(meep[name]).max()
    least, most = axial_ratio_bounds(results)
    assert np.all(most - least < 1)
    assert np.all((least < sheets.aimed_axial_ratio_db) & (sheets.aimed_axial_ratio_db < most))


@pytest.mark.parametrize(("polarisation", "y_mirror"), [("y", -1), (45, 0)])
def test_a_slant_has_no_mirror_and_keeps_its_twin(tmp_path, patches, polarisation, y_mirror):
    source = {"kind": "feed", "polarisation": polarisation}
    scene = scene_of(study(SMALL, surfaces=patches, source=source))
    folders = full_wave.job_folders(scene, tmp_path, "")
    assert folders[0].job.spec.mirrors == (0, y_mirror)
    assert len({origin.folder for origin in share_twins(folders)}) == 1
