"""Round and turned boards in every model, against symmetry and exact answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j1
from support import K, on_patches, study

import mis_em

pytestmark = pytest.mark.usefixtures("lean")

SHORT = {"tolerance_db": -25.0, "max_travel_mm": 150.0}
NO_BORDER = {"border_mm": 0}


def test_an_even_disc_has_airys_pattern(tmp_path):
    disc = on_patches(tmp_path, surfaces={"ms1": [40, 40], "ms2": "none"}, design={"tilt_deg": 0.0})
    found = mis_em.run(disc, models=["ideal"]).squeeze()
    assert found.gain_dbi == pytest.approx(20 * np.log10(K * 120), abs=0.05)
    theta = np.radians(found.theta.values[1:20])
    airy = abs(j1(x := K * 120 * np.sin(theta)) / x) * (1 + np.cos(theta)) * K * 120
    field = np.hypot(abs(found.e_theta), abs(found.e_phi)).values[1:20]
    assert abs(field - airy[:, None]).max() < 0.005 * K * 120


@pytest.fixture(scope="module")
def wide_pair(tmp_path_factory):
    return on_patches(tmp_path_factory.mktemp("cells"), surfaces={"ms1": [20, 20], "ms2": [20, 20]})


@settings(max_examples=5)
@given(st.floats(8, 30), st.floats(-170, 170))
def test_two_ramps_point_at_the_aim_that_their_angles_were_found_for(wide_pair, theta, phi):
    found = mis_em.run(wide_pair.changed(sweep={"aims_deg": [[theta, phi]]}), models=["ideal"])
    aim = np.sin(np.radians(theta)) * np.exp(1j * np.radians(phi))
    turns = np.radians([found.ms1_turn_deg.item(), found.ms2_turn_deg.item()])
    assert np.sin(np.radians(15)) * np.exp(1j * turns).sum() == pytest.approx(aim, abs=1e-3)
    theta, phi = np.radians([found.beam_theta_deg.item(), found.beam_phi_deg.item()])
    assert np.sin(theta) * np.exp(1j * phi) == pytest.approx(aim, abs=0.01)


@pytest.mark.slow
def test_a_board_and_its_source_turned_by_a_quarter_give_the_pattern_turned(tmp_path):
    """The cells, their phases, the outline and the wave each lack that symmetry."""
    np.save(path := tmp_path / "ms1.npy", [[0.0, 60.0, 150.0], [40.0, 200.0, 90.0]])
    keys = {
        "surfaces": {"ms1": [2, 3], "ms2": "none", "pitch_mm": 6.0, "ms1_cell": "rotator"},
        "design": {"method": "file", "ms1_file": str(path)},
        "fabrication": NO_BORDER,
        "solver": SHORT,
    }
    feed = {"kind": "feed", "distance_mm": 20.0}
    first, second = (
        mis_em.run(study(keys, source=feed | source, sweep={"turns_deg": [turn]})).squeeze()
        for turn, source in (
            (0, {"offset_mm": [5.0, 0.0], "polarisation": "x"}),
            (90, {"offset_mm": [0.0, 5.0], "polarisation": "y"}),
        )
    )
    assert first.sizes["model"] == 4
    for name in ("e_theta", "e_phi"):
        turned = second[name].sel(phi=(first.phi.values + 90) % 360).values
        miss = abs(turned - first[name].values).max(axis=(1, 2))
        assert (miss < 0.01 * 10 ** (first.gain_dbi / 20)).all()


@pytest.mark.slow
def test_an_even_round_board_keeps_its_gain_when_it_is_turned(tmp_path):
    keys = {"surfaces": {"ms2": "none"}, "design": {"tilt_deg": 0.0}, "solver": SHORT}
    disc = on_patches(tmp_path, sweep={"turns_deg": [0, 30]}, fabrication=NO_BORDER, **keys)
    still, turned = mis_em.run(disc).gain_dbi.squeeze().transpose("offset", "model").values
    assert turned == pytest.approx(still, abs=0.1)


@pytest.mark.slow
def test_sheets_follows_meep_where_two_lattices_cross(tmp_path):
    keys = {"sweep": {"turns_deg": [[0, 40]]}, "solver": SHORT, "fabrication": NO_BORDER}
    found = mis_em.run(on_patches(tmp_path, **keys), models=["sheets", "meep"]).squeeze()
    assert abs(found.level_difference_db.sel(model="sheets")) < 0.3
    assert found.correlation.sel(model="sheets") > 0.98
