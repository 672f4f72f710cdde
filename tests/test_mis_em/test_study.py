"""Studies and the files that they name."""

import numpy as np
import pytest
import scipy.io
from support import TINY, cli, merged, write_study

import mis_em
from mis_em.formats.phase_tables import read_phases
from mis_em.study.load import as_brief
from mis_em.study.template import commented_study, example_names

PHASES = np.array([[10.5, -20, 300], [0, 45.25, 180]])
CLEAN = "10.5,-20,300\n0,45.25,180\n"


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
        ({"surfaces": {"pitch_mm": 10}}, "surfaces.pitch_mm = 10"),
        ({"surfaces": {"ms1": [1]}}, "surfaces.ms1[1] is missing"),
        ({"surfaces": {"ms1": [1, 10**9]}}, "surfaces.ms1[1]"),
        ({"surfaces": {"ms1_cell": "rotater"}}, "neither a built-in cell"),
        ({"sweep": {"shifts_mm": [[36, 0]]}}, "sweep.shifts_mm"),
        (
            {"fabrication": {"border_mm": 1}},
            "fabrication.border_mm = 1: should be 0, or at least 3",
        ),
        ({"fabrication": {"copper": "gold"}}, "fabrication.copper = 'gold'"),
        ({"sweep": {"shifts_mm": [[0, 6]]}}, "y = 0"),
        ({"sweep": {"gap_mm": list(range(1, 200))}}, "sweep.gap_mm"),
        (
            {"sweep": {"gap_mm": list(range(1, 99)), "thickness_mm": list(range(1, 9))}},
            "limit is 500",
        ),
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
    default = mis_em.make_study()
    for keys, pixels in (
        ({}, 12),
        ({"frequency_ghz": 24.0}, 16),
        ({"substrate": {"laminate": "RO3010"}}, 18),
        ({"substrate": {"thickness_mm": 0.254}}, 18),
        ({"substrate": {"laminate": "RO3010"}, "solver": {"grid_mm": 0.5}}, 12),
    ):
        assert as_brief(default.changed(**keys)).setting.numerics.grid_mm == 6 / pixels
    rounded = as_brief(mis_em.make_study(solver={"grid_mm": 0.35}))
    assert "so the grid is 0.3333 mm" in rounded.notes[0]


def test_choices_are_read_in_any_letter_case():
    assert mis_em.make_study(solver={"mode": "3D"}, source={"kind": "Feed"}).mode == "3d"


def test_init_never_overwrites(tmp_path):
    (tmp_path / "mine.toml").write_text("mine")
    cli("init", tmp_path / "mine.toml", status=2)
    assert (tmp_path / "mine.toml").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Phasen für MS 1\n\nA;B;C\n10,5;-20;300;\n;;;\n0;45,25;180;\n", "cp1252"),
        (CLEAN.replace("-20", "(20)"), "ascii"),
        ("# in degrees\n 10.5  −20  300\n 0  45.25  1.8E2", "utf-8"),
        ('"10,5","-20","300"\r"0","45,25","180"', "ascii"),
    ],
)
def test_a_phase_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "P.CSV").write_bytes(text.encode(encoding))
    assert np.allclose(
        read_phases(tmp_path / "P.CSV", (2, 3), None), np.exp(1j * np.radians(PHASES))
    )


def test_phases_in_every_format_and_unit(tmp_path):
    wanted = np.exp(1j * np.radians(PHASES))
    np.save(tmp_path / "rad.npy", np.radians(PHASES))
    scipy.io.savemat(tmp_path / "complex.mat", {"w": 0.5 * wanted})
    rows = (",".join(f"{w.real:.9f}{w.imag:+.9f}i" for w in row) for row in wanted)
    (tmp_path / "complex.csv").write_text("\n".join(rows))
    for name, unit in (("rad.npy", "rad"), ("complex.mat", None), ("complex.csv", "complex")):
        assert np.allclose(read_phases(tmp_path / name, (2, 3), unit), wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10,20\n30,40\n50,60", "transposed"),
        ("0.1,3.1,6.2\n1,2,3", "radians"),
        ("10,,30\n40,50,60", "row 1, column 2"),
        ("10,20,30\n40,NaN,60", "row 2, column 2"),
        ("#DIV/0!,20,30\n40,50,60", "line 1"),
        ("10,20,30\n40,50,", "line 2"),
        ("10,20,30\n40,x,60", "'x' is not a number"),
    ],
)
def test_an_ambiguous_or_incomplete_table_names_the_cause(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(mis_em.InputError, match=message):
        read_phases(tmp_path / "p.csv", (2, 3), "deg")


def test_a_pickled_array_is_refused(tmp_path):
    np.save(tmp_path / "p.npy", np.array([[{}]], object), allow_pickle=True)
    with pytest.raises(mis_em.InputError, match="array of numbers"):
        read_phases(tmp_path / "p.npy", (1, 1), "deg")
