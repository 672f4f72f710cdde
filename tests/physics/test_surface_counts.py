"""One surface and three in every model."""

import numpy as np
import pytest
from support import TINY, merged, study

import mis_em

pytestmark = pytest.mark.slow

THREE = merged(
    TINY,
    surfaces={"ms3": [1, 4], "ms3_gap_mm": 2.0},
    sweep={"shifts_mm": [[[6, 0], [-6, 0]]]},
)
BLANK = """
period_mm = 6.0
states = [{name = "blank", layers = [{}, {}]}]
"""


def test_a_third_surface_of_air_changes_nothing(tmp_path, tiny_run, lean):
    """Meep runs both for the same time, so that they share their truncation error."""
    two = mis_em.open_results(tiny_run).isel(offset=1, drop=True)
    (cells := tmp_path / "blank.cell.toml").write_text(BLANK)
    blank = study(
        surfaces={"ms3": [1, 4], "ms3_cell": str(cells)},
        substrate={"ms3": {"permittivity": 1.0, "loss_tangent": 0.0}},
        sweep={"shifts_mm": [[6, 0]]},
        solver={"max_travel_mm": round(two.travel_mm.max().item()), "tolerance_db": -120.0},
    )
    three = mis_em.run(blank)
    assert three.sizes["model"] == 4
    for name in ("e_theta", "e_phi"):
        assert abs(three[name] - two[name]).max() < 0.01 * 10 ** (two.gain_dbi.max() / 20)


def test_sheets_follows_meep_on_a_strip_of_three_surfaces(tmp_path):
    ramp = np.arange(6)[None] * -15.0
    design = {"method": "file", "unit": "deg"}
    for name, table in (("ms1", ramp), ("ms2", 2 * ramp), ("ms3", ramp[:, :4])):
        np.save(design.setdefault(f"{name}_file", str(tmp_path / f"{name}.npy")), table * 3 + 360)
    found = mis_em.run(study(THREE | {"design": design})).squeeze()
    assert abs(found.level_difference_db.sel(model="sheets")) < 1
    assert found.correlation.sel(model="sheets") > 0.9
    paper_db = found.aimed_gain_dbi.sel(model="ideal") - found.beam_budget_db[0]
    meep_db = found.aimed_gain_dbi.sel(model="meep")
    assert found.beam_budget_db.sum() == pytest.approx(float(meep_db - paper_db), abs=0.01)


def test_a_lens_steers_away_from_where_its_feed_moves(lean):
    keys = {
        "surfaces": {"ms1": [1, 12], "ms2": "none", "pitch_mm": 6.0},
        "design": {"method": "risley", "tilt_deg": 0.0},
        "source": {"kind": "feed", "distance_mm": 60.0},
        "sweep": {"shifts_mm": [[-15, 0]]},
        "solver": {"max_travel_mm": 300.0},
    }
    found = mis_em.run(study(keys)).squeeze()
    edge_paths_mm = np.hypot(60, [15 - 36, 15 + 36])
    steered_deg = np.degrees(np.arcsin(np.ptp(edge_paths_mm) / 72))
    assert found.beam_theta_deg.values == pytest.approx(steered_deg, abs=1)
    assert abs(found.level_difference_db.sel(model="sheets")) < 0.3
