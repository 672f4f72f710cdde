"""An aim is what the study asks for, and a pose is judged only on what it is for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import K, scene_of, study, tabled

import mis_em
from mis_em.design.moire import moire_pair
from mis_em.fields.pattern import to_direction
from mis_em.study.load import to_project

pytestmark = pytest.mark.usefixtures("lean")

HALF_COVERED = {
    "surfaces": {"ms1": [1, 8], "ms2": [1, 8]},
    "design": {"method": "moire"},
    "sweep": {"shifts_mm": [[48, 0]]},
    "requirements": {"max_pointing_error_deg": 8},
}
TWO_USERS = {
    "surfaces": {"ms1": [1, 12], "ms2": "none"},
    "design": {
        "users": [{"theta_deg": -20.0}, {"theta_deg": 25.0, "gain_db": 1.5}],
        "effort": 0.03,
    },
}


def test_a_moire_pair_is_aimed_by_its_profile_though_its_uncovered_half_outshines_it():
    results = mis_em.run(study(HALF_COVERED), models=["ideal"])
    assert results.beam_theta_deg.item() == pytest.approx(-16.7, abs=0.1)
    assert results.aim_theta_deg.item() == pytest.approx(45)


def test_the_same_phases_from_tables_get_the_same_aim(tmp_path):
    first, second = np.angle(moire_pair((1, 16), (1, 16), 6.0, K, 45, 48), deg=True)
    scene = scene_of(tabled(tmp_path, first, second, sweep={"shifts_mm": [[48, 0], [-12, 0]]}))
    assert np.array(scene.aims)[:, 0] == pytest.approx(
        np.sin(np.pi / 4) * np.array([1, -0.25]), abs=0.02
    )


@settings(max_examples=10)
@given(st.floats(0, 60), st.floats(0, 360))
def test_a_ramp_in_a_table_is_aimed_along_its_slope(tmp_path_factory, theta_deg, phi_deg):
    u, v = to_direction(theta_deg, phi_deg)
    y, x = 6.0 * np.mgrid[:4, :5]
    ramp = np.angle(np.exp(-1j * K * (u * x + v * y)), deg=True)
    scene = scene_of(tabled(tmp_path_factory.mktemp("ramp"), ramp, np.zeros((4, 5))))
    assert scene.aims[0] == pytest.approx((u, v), abs=1e-4)


@pytest.mark.slow
def test_phases_that_are_no_ramp_need_an_aim_to_be_judged_or_refined(tmp_path):
    rough = np.random.default_rng(0).uniform(0, 360, (2, 1, 40))
    with pytest.raises(mis_em.InputError, match=r"min_gain_dbi needs an aim.*sweep\.aims_deg"):
        scene_of(tabled(tmp_path, *rough, requirements={"min_gain_dbi": 0.0}))
    with pytest.raises(mis_em.InputError, match="refine needs an aim"):
        mis_em.refine(tabled(tmp_path, *rough), tmp_path)


def test_a_risley_pair_is_aimed_along_the_sum_of_its_ramps():
    keys = {"surfaces": {"ms1": [4, 4], "pitch_mm": 6.0}, "design": {"method": "risley"}}
    turned = to_project(mis_em.make_study(keys, sweep={"turns_deg": [[0, 90]]}))
    assert turned.setting.aims[0] == pytest.approx(np.sin(np.radians([15, 15])))


def test_each_user_is_an_aim_and_no_users_beam_is_a_side_lobe():
    limits = {"min_gain_dbi": 0.0, "max_side_lobe_db": -3.0, "max_pointing_error_deg": 5.0}
    results = mis_em.run(study(TWO_USERS, requirements=limits), models=["ideal", "sheets"])
    sheets = mis_em.nominal(results).sel(model="sheets")
    judged = {j.requirement: j.value for j in mis_em.verdict(results).provisional.judgements}
    assert np.ptp(sheets.user_gain_dbi.values) > 0.5
    assert judged["min_gain_dbi"] == pytest.approx(sheets.user_gain_dbi.min())
    assert judged["max_pointing_error_deg"] < 5

    cut, theta = 20 * np.log10(abs(sheets.e_phi.values.ravel())), sheets.theta.values
    elsewhere = (abs(theta + 20) > 10) & (abs(theta - 25) > 11)
    assert judged["max_side_lobe_db"] == pytest.approx(cut[elsewhere].max() - cut.max(), abs=0.1)


def test_a_pose_that_serves_nobody_is_not_judged_and_raises_no_caution(capsys):
    keys = {
        "surfaces": {"ms1": [1, 8], "ms2": [1, 4], "pitch_mm": 6.0},
        "design": {"users": [{"theta_deg": 35.0}], "effort": 0.03},
    }
    results = mis_em.run(study(keys, requirements={"max_side_lobe_db": -1.0}), models=["sheets"])
    point, served = mis_em.nominal(results).isel(model=0), results.planned_offset.item()
    assert point.side_lobe_db.max() > point.side_lobe_db[served] + 1
    assert mis_em.verdict(results).provisional.judgements[0].value == pytest.approx(
        point.side_lobe_db[served]
    )

    results["cross_polar_db"] = results.cross_polar_db.where(results.offset == served, -3.0)
    results["cross_polar_db"].loc[{"offset": served}] = -30.0
    mis_em.print_summary(results)
    assert "Caution" not in capsys.readouterr().out
