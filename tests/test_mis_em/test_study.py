"""Studies, and what is said of their keys."""

import numpy as np
import pytest
from support import TINY, cli, merged, study, write_study

import mis_em
from mis_em.findings.finding import texts
from mis_em.study.load import to_project
from mis_em.study.template import commented_study, example_names


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"frequncy_ghz": 12}, "unknown key frequncy_ghz. Did you mean frequency_ghz?"),
        ({"surfaces": {"gap": 1}}, "unknown key surfaces.gap. Did you mean gap_mm?"),
        ({"design": {"steer": 1}}, "unknown key design.steer. Did you mean steer_deg?"),
        (
            {"design": {"users": [{"theta_deg": 1, "phi": 1}]}},
            "design.users[0].phi. Did you mean phi_deg",
        ),
        ({"design": {"method": "magic"}}, "design.method = 'magic'"),
        ({"design": {"users": -1}}, "design.users = -1"),
        ({"frequency_ghz": float("nan")}, "frequency_ghz"),
        ({"frequency_ghz": "12"}, "frequency_ghz = '12'"),
        ({"surfaces": {"gap_mm": -1}}, "surfaces.gap_mm = -1"),
        ({"surfaces": {"gap_mm": 0.001}}, "surfaces.gap_mm = 0.001 is less than"),
        ({"surfaces": {"pitch_mm": 10, "drawings": "fixed"}}, "surfaces.pitch_mm = 10"),
        ({"surfaces": {"ms1": [1]}}, "surfaces.ms1[1] is missing"),
        ({"surfaces": {"ms1": [1, 10**9]}}, "surfaces.ms1[1]"),
        ({"surfaces": {"ms1_cell": "rotater"}}, "neither a built-in cell"),
        ({"sweep": {"shifts_mm": [[36, 0]]}}, "sweep.shifts_mm"),
        (
            {"fabrication": {"border_mm": 1}},
            "fabrication.border_mm = 1: should be 0, or at least 1.2",
        ),
        ({"fabrication": {"copper": "gold"}}, "fabrication.copper = 'gold'"),
        ({"sweep": {"shifts_mm": [[0, 6]]}}, "y = 0"),
        ({"sweep": {"gap_mm": list(range(1, 200))}}, "sweep.gap_mm"),
        (
            {"sweep": {"gap_mm": list(range(1, 99)), "thickness_mm": list(range(1, 9))}},
            "limit is 500",
        ),
        ({"surfaces": {"ms4": [1, 4]}}, "surfaces.ms4 needs a size in surfaces.ms3"),
        ({"surfaces": {"ms3_gap_mm": 2.0}}, "surfaces.ms3_gap_mm needs a size in surfaces.ms3"),
        ({"surfaces": {"ms2": "none"}}, '"moire" needs two surfaces'),
        ({"surfaces": {"shape": "circle"}}, "a circle has as many rows as columns"),
        ({"sweep": {"shifts_mm": [[0, 0, 6, 0]]}}, "sweep.shifts_mm[0] = [0.0, 0.0, 6.0, 0.0]"),
        ({"sweep": {"turns_deg": [[0, 30]]}}, "sweep.turns_deg turns the surfaces"),
        ({"solver": {"grid_mm": 2.0}}, "solver.grid_mm"),
        ({"tolerances": {"gap_mm": 0.1}}, "trials"),
        ({"tolerances": {"trials": 5, "gap_mm": 0.5}}, "tolerances.gap_mm"),
        ({"requirements": {"max_side_lobe_db": 10}}, "requirements.max_side_lobe_db = 10"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_names_its_key(keys, message):
    with pytest.raises(mis_em.InputError) as caught:
        mis_em.make_study(merged(TINY, **keys))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "text", ["", "frequency_ghz = ", "surfaces = 3", "[solver]\nmode = 'flat'"]
)
def test_bad_input_exits_with_2_before_any_work(tmp_path, text):
    (tmp_path / "bad.toml").write_text(text)
    assert (
        "bad.toml" in cli("run", tmp_path / "bad.toml", "--out", tmp_path / "out", status=2).stderr
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_study_reads_the_same_in_any_encoding(tmp_path, encoding):
    path = write_study(tmp_path / "s.toml", name="45° café")
    clean = mis_em.load_study(path)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert mis_em.load_study(path) == clean


@pytest.mark.parametrize("example", example_names())
def test_init_writes_each_example(tmp_path, example):
    (tmp_path / f"{example}.toml").write_text(commented_study(example))
    shipped = mis_em.load_study(mis_em.study.template.EXAMPLES / f"{example}.toml")
    assert mis_em.load_study(tmp_path / f"{example}.toml") == shipped


def test_the_grid_suits_the_boards_unless_it_is_given():
    default = mis_em.make_study(surfaces={"drawings": "fixed", "pitch_mm": 12})
    for keys, pixels in (
        ({}, 12),
        ({"frequency_ghz": 24.0}, 16),
        ({"substrate": {"laminate": "RO3010"}}, 18),
        ({"substrate": {"thickness_mm": 0.254}}, 18),
        ({"substrate": {"laminate": "RO3010"}, "solver": {"grid_mm": 0.5}}, 12),
    ):
        assert to_project(default.changed(**keys)).setting.numerics.grid_mm == 6 / pixels
    rounded = to_project(mis_em.make_study(solver={"grid_mm": 0.35}))
    assert "so the grid is 0.3333 mm" in rounded.findings[0].text


def test_choices_are_read_in_any_letter_case():
    assert mis_em.make_study(solver={"mode": "3D"}, source={"kind": "Feed"}).mode == "3d"


def test_init_never_overwrites(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    cli("init", tmp_path / "mine.toml", status=2)
    assert (tmp_path / "mine.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"surfaces": {"gap_mm": -1}}, "surfaces.gap_mm = -1"),
        ({"solver": {"grid": 0.25}}, "Did you mean grid_mm"),
        ({"frequency": 10.0}, "Did you mean frequency_ghz"),
        ({"design": {"seed": 1}}, "unknown key design.seed"),
        ({"substrate": {"laminate": "RO40"}}, "substrate.laminate"),
    ],
)
def test_a_changed_key_is_checked(keys, message):
    with pytest.raises(mis_em.InputError, match=message):
        study().changed(**keys)


def test_a_changed_study_is_the_one_that_was_made_so():
    users = [{"theta_deg": np.float32(20)}]
    changed = study().changed(surfaces={"ms1": np.array([1, 2])}, design={"users": users})
    feed = {"kind": "feed", "distance_mm": 30.0}
    changed = changed.changed(surfaces={"ms2": [1, 2]}, source=feed)
    sizes = {"ms1": [1, 2], "ms2": [1, 2]}
    design = {"users": [{"theta_deg": 20}]}
    assert changed == study(surfaces=sizes, design=design, source=feed)
    optimised = changed.changed(design={"method": "max-min", "bits": 2}).design
    assert (optimised.bits, optimised.users) == (2, changed.design.users)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"design": {"users": 6}}, None),
        ({"design": {"users": [{"theta_deg": 30, "phi_deg": 180}]}}, None),
        ({"design": {"users": [{"theta_deg": 0, "direct_phase_deg": 9}]}}, "without direct_db"),
        ({"fabrication": {"copper": "ideal", "roughness_mm": 0.01}}, "roughness_mm has no effect"),
        ({"design": {"users": 0}, "link": {"antennas": 4}}, "link.antennas has no effect"),
        ({"sweep": {"gap_mm": [2.0], "redesign": True}}, "sweep.redesign has no effect"),
    ],
)
def test_an_input_that_is_idle_is_named(keys, note):
    notes = texts(to_project(study(**keys)).findings)
    assert [note in each for each in notes] == [True] if note else not notes


@pytest.mark.parametrize(("theta_deg", "phi_deg"), [(80, 90), (30, 60), (30, 0.3)])
def test_a_user_off_a_strips_plane_is_refused(theta_deg, phi_deg):
    with pytest.raises(mis_em.InputError, match=r"users\[1\].phi_deg must be 0 or 180"):
        study(design={"users": [{"theta_deg": 0}, {"theta_deg": theta_deg, "phi_deg": phi_deg}]})
