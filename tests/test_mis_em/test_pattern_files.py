import json

import numpy as np
import pytest
from support import cli, tabled

import mis_em
from mis_em.results.store import to_pattern

FORMATS = [".ffs", ".txt", ".ffd", ".cut", ".csv"]
ANGLES = np.arange(-90, 91, 2.0)


@pytest.fixture(scope="module")
def solid(tmp_path_factory):
    ramp = np.add.outer(-25.0 * np.arange(5), 40.0 * np.arange(6))
    return mis_em.run(tabled(tmp_path_factory.mktemp("solid"), ramp, 0 * ramp), models=["cells"])


@pytest.fixture
def strip(tiny_run):
    return mis_em.open_results(tiny_run)


def cut_db(results):
    pattern = to_pattern(mis_em.nominal(results).sel(model="meep", offset=1))
    return 20 * np.log10(np.abs(pattern.co_polar_at(np.sin(np.radians(ANGLES)), 0)))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(("which", "model"), [("solid", "cells"), ("strip", "meep")])
def test_a_pattern_goes_out_and_comes_back(request, tmp_path, suffix, which, model):
    results, path = request.getfixturevalue(which), tmp_path / f"P{suffix.upper()}"
    mis_em.save_pattern(results, path)
    path.write_bytes(path.read_text().lower().replace("\n", "\r\n").encode("utf-16"))
    figures = mis_em.compare(results, path).figures[model]
    assert figures["level_difference_db"] == pytest.approx(0, abs=0.01)
    assert figures["pointing_error_deg"] < 0.01
    assert figures["correlation"] > 0.9999


@pytest.mark.parametrize("suffix", FORMATS[:4])
def test_a_file_that_is_cut_short_is_refused(solid, tmp_path, suffix):
    mis_em.save_pattern(solid, path := tmp_path / f"p{suffix}")
    path.write_text(path.read_text()[:-40])
    with pytest.raises(mis_em.InputError, match="cut short"):
        mis_em.read_patterns(path)


def rows(*columns, delimiter=","):
    return "\n".join(delimiter.join(f"{v:.4f}" for v in row) for row in zip(*columns, strict=True))


@pytest.mark.parametrize(
    ("layout", "level_db"),
    [
        (lambda db: "Theta (deg),Gain (dBi)\n" + rows(ANGLES, db - 2), -2),
        (lambda db: "# theta_deg, gain_dbi\n" + rows(ANGLES, db - 2), -2),
        (lambda db: "Angle,Gain\ndeg,dBi\n" + rows(ANGLES, db - 2), -2),
        (lambda db: rows(ANGLES, db - db.max()), None),
        (
            lambda db: (
                "angle (rad),amplitude (linear)\n" + rows(np.radians(ANGLES), 10 ** (db / 20))
            ),
            None,
        ),
        (lambda db: "Az [°],El [°],S21 [dB]\n" + rows(ANGLES % 360, 0 * ANGLES, db - 40), None),
        (lambda db: "theta,cross-pol dBi,co-pol dBi\n" + rows(ANGLES, 0 * db, db + 1), 1),
        (
            lambda db: (
                "! Kammer 2\nMessung für MS\nBEGIN\nWinkel [°];Pegel [dB]\n\n"
                + rows(ANGLES, db - 30, delimiter=";").replace(".", ",")
                + "\nEND"
            ),
            None,
        ),
        (
            lambda db: (
                "Frequency (MHz),"
                + ",".join(map(str, ANGLES))
                + "\n"
                + rows(*np.transpose([[11000, *(0 * db)], [12200, *db]]))
            ),
            None,
        ),
    ],
)
def test_a_chambers_cut_with_no_phase(strip, tmp_path, layout, level_db):
    (tmp_path / "cut.csv").write_text(layout(cut_db(strip)), "cp1252")
    figures = mis_em.compare(strip, tmp_path / "cut.csv", 1).figures["meep"]
    assert figures["level_difference_db"] == pytest.approx(level_db, abs=0.01)
    assert figures["correlation"] is None
    assert figures["magnitude_correlation"] > 0.9999
    assert figures["pointing_error_deg"] < 0.01


def test_the_command_finds_a_squint_and_draws_it(strip, tiny_run):
    (tiny_run / "$a$.csv").write_text(rows(ANGLES - 4, cut_db(strip)))
    found = json.loads(
        cli("compare", tiny_run, tiny_run / "$a$.csv", "--offset", 1, "--json").stdout
    )
    assert found["models"]["meep"]["pointing_error_deg"] == pytest.approx(4, abs=0.01)
    assert (tiny_run / "compare.png").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rows(np.radians(ANGLES), -(ANGLES**2) / 300), "radians"),
        ("theta,gain dB\n0,1\n10,\n20,3", "line 3"),
        ("theta,gain dB\n0,1\n10,nan\n20,3", "line 3"),
        ("theta,level\n0,1\n10,0.5\n20,0.2", "in dB"),
        ("0,1,2\n10,2,3", "name the columns"),
    ],
    ids=range(5),
)
def test_an_ambiguous_cut_names_the_cause(tmp_path, text, message):
    (tmp_path / "cut.csv").write_text(text)
    with pytest.raises(mis_em.InputError, match=message):
        mis_em.read_patterns(tmp_path / "cut.csv")


def test_grasps_circular_and_ludwig_components(tmp_path):
    """A wave along x, at phi = 90°, is minus E_phi."""
    for components, row in ((2, f"{0.5**0.5} 0 {0.5**0.5} 0"), (3, "1 0 0 0")):
        (tmp_path / "p.cut").write_text(f"text\n0 1 1 90 {components} 1 2\n{row}\n")
        assert np.allclose(mis_em.read_patterns(tmp_path / "p.cut")[0].fields.ravel(), [0, -1])
