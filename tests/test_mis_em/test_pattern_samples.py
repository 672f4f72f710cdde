"""Each file in `patterns` holds the beam of `plain.csv`, 12.8 dBi at 20°, in some layout."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from support import lean_runs
from typer.testing import CliRunner

import mis_em
from mis_em.cli.main import app
from mis_em.formats.delimited import read_table, read_table_text
from mis_em.report.plots.comparison import overlaid

SAMPLES = Path(__file__).with_name("patterns")
THETA, GAIN = np.loadtxt(SAMPLES / "plain.csv", delimiter=",", skiprows=1).T


def beam(size, out=None):
    design = {"users": [{"theta_deg": 20}], "effort": 0.1}
    study = mis_em.make_study(surfaces={"ms1": size, "ms2": size}, design=design)
    with lean_runs():
        return mis_em.run(study, out, models=["ideal", "cells"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    beam([1, 8], folder := tmp_path_factory.mktemp("strip"))
    return folder


@pytest.fixture(scope="module")
def strip(folder):
    return mis_em.open_results(folder)


@pytest.fixture(scope="module")
def cube():
    return beam([4, 4])


def assert_plain(both, scale="gain"):
    order = both.u.argsort()
    size = 10 ** ((GAIN - GAIN.max() * (scale == "relative")) / 20)
    assert both.scale == scale
    assert np.degrees(np.arcsin(both.u[order])) == pytest.approx(THETA)
    # The files round to 0.1 dB, or to a thousandth of a linear gain.
    assert np.abs(both.outside[order]) == pytest.approx(size, rel=0.006, abs=0.003)


def warned(both, words):
    return any(words in note for note in both.notes)


RELATIVE = ["mag-angle.csv", "path-loss.csv", "timestamp-first.csv"]
WITH_PHASE = ["mag-angle.csv", "cst-copol.txt", "hfss-re-im.csv", "feko.ffe"]
HALF_USED = ["polarisation-rows.csv", "az-el-grid.csv"]
OTHERS = ["plain.csv", "theta-angle-phi-angle.csv", "hfss-linear.csv", "hfss-two-cuts.csv"]


@pytest.mark.parametrize("name", sorted({*RELATIVE, *WITH_PHASE, *HALF_USED, *OTHERS}))
def test_the_same_beam_in_every_layout(strip, name):
    both, has_phase = mis_em.compare(strip, SAMPLES / name), name in WITH_PHASE
    assert_plain(both, "relative" if name in RELATIVE else "gain")
    assert (both.rows_used, both.rows) == (13, 26 if name in HALF_USED else 13)
    assert not warned(both, "left out")
    assert not warned(both, "other polarisation")
    figures = both.figures["cells"]
    assert figures["pointing_error_deg"] == pytest.approx(0, abs=1e-6)
    assert (figures["correlation"] is not None) == has_phase
    if has_phase:
        phases = np.loadtxt(SAMPLES / "mag-angle.csv", delimiter=",", skiprows=1)[:, 2]
        turn = both.outside[both.u.argsort()] * np.exp(-1j * np.radians(phases))
        assert np.abs(np.angle(turn, deg=True)).max() < 1


def test_phi_may_come_first(cube):
    both = mis_em.compare(cube, SAMPLES / "phi-angle-first.csv")
    peak = np.abs(both.outside).argmax()
    assert len(both.u) == 19
    assert (both.u[peak], both.v[peak]) == pytest.approx((np.sin(np.radians(20)), 0))
    assert warned(both, "as 0.1 dB in line 2 and as -20.0 dB")


@pytest.mark.parametrize("name", ["hfss-phi90.csv", "title-frequency.csv"])
def test_a_files_own_plane_and_frequency_count(strip, cube, name):
    with pytest.raises(mis_em.InputError, match="cut is at φ = 90°"):
        mis_em.compare(strip, SAMPLES / name)
    both = mis_em.compare(cube, SAMPLES / name)
    assert np.sort(both.v) == pytest.approx(np.sin(np.radians(THETA)))
    assert warned(both, "The file is for 10 GHz")
    assert_plain(mis_em.compare(strip, SAMPLES / name, columns={"phi": None}))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("frequency-sweep.csv", "no angle"), ("near-field.cut", "three components, so .* near field")],
)
def test_what_is_no_far_field_is_named(name, cause):
    with pytest.raises(mis_em.InputError, match=cause):
        mis_em.read_patterns(SAMPLES / name)


def test_the_other_polarisation_is_named(strip):
    path = SAMPLES / "cst-y-polarised.txt"
    assert warned(mis_em.compare(strip, path), "other polarisation, which peaks 44.8 dB")
    chosen = mis_em.compare(strip, path, columns={"level": "Abs(Phi)"})
    assert_plain(chosen)
    assert chosen.columns["phase"] == "Phase(Phi )[deg.]"
    turned = mis_em.compare(strip.assign_attrs(co_polarisation="y"), path)
    assert_plain(turned)
    assert not warned(turned, "other polarisation")


@pytest.mark.parametrize(
    "head",
    [
        "theta,cross-pol (dBi)",
        "theta,dB(GainPhi) []",
        "theta,dB(GainL3Y) []",
        "Polarisation: cross\ntheta,gain (dBi)",
    ],
)
def test_a_lone_level_of_the_other_polarisation_is_named(strip, tmp_path, head):
    np.savetxt(path := tmp_path / "p.csv", np.c_[THETA, GAIN], "%g", ",", header=head, comments="")
    assert warned(mis_em.compare(strip, path), "only the other polarisation")


def test_a_peak_that_is_left_out_is_named(strip, tmp_path):
    path = SAMPLES / "broadside-90.csv"
    both = mis_em.compare(strip, path)
    assert warned(both, "peak, at θ = 110°, φ = 0°, was left out")
    assert warned(both, "6 of the file's 13 samples")
    assert (both.rows_used, both.rows) == (7, 13)
    assert_plain(mis_em.compare(strip, path, zero_deg=90))
    np.savetxt(path := tmp_path / "mirrored.csv", np.c_[90 - THETA, GAIN])
    assert warned(mis_em.compare(strip, path), "all on one side")
    np.savetxt(path, np.c_[np.tile(THETA, 2), np.repeat([0, 90], 13), np.r_[GAIN - 9, GAIN]])
    chosen = {"theta": 1, "phi": 2, "level": "3:dBi"}
    assert warned(mis_em.compare(strip, path, columns=chosen), "9.0 dB above")


@pytest.mark.parametrize(
    ("axes", "fixed"), [("azimuth,elevation", 0), ("theta,phi", 0), ("theta,phi", 360)]
)
def test_a_fixed_axis_may_jitter(strip, cube, tmp_path, axes, fixed):
    jitter = 0.09 * np.cos(np.arange(13.0) * 2)
    table, path = np.c_[THETA, jitter % fixed if fixed else jitter, GAIN], tmp_path / "log.csv"
    np.savetxt(path, table, "%g", ",", header=f"{axes},gain (dBi)")
    for results in (strip, cube):
        plain = mis_em.compare(results, SAMPLES / "plain.csv").figures["cells"]
        assert mis_em.compare(results, path).figures["cells"] == pytest.approx(plain, abs=1e-6)


def test_the_e_and_h_planes_follow_the_runs_polarisation(cube, tmp_path):
    head = "theta,E-plane (dBi),H-plane (dBi)"
    np.savetxt(path := tmp_path / "p.csv", np.c_[THETA, GAIN, -GAIN], "%g", ",", header=head)
    assert_plain(mis_em.compare(cube, path, columns={"level": "E-plane"}))
    with pytest.raises(mis_em.InputError, match="H-plane, which for this run is φ = 90°"):
        mis_em.compare(cube, path, columns={"level": "H-plane"})
    across = mis_em.compare(cube, path, columns={"level": "H-plane"}, phi_deg=90)
    assert np.sort(across.v) == pytest.approx(np.sin(np.radians(THETA)))


def test_two_requests_at_one_frequency_need_a_choice(strip, tmp_path):
    text = (SAMPLES / "feko.ffe").read_text()
    (path := tmp_path / "p.ffe").write_text(text.replace("1.22E", "1.0E") + 2 * text)
    with pytest.raises(mis_em.InputError, match=r"blocks 1, 2 at 12\.2 GHz"):
        mis_em.compare(strip, path)
    assert_plain(mis_em.compare(strip, path, block=2))


def test_the_command_says_what_it_read(folder):
    def shown(*arguments):
        return CliRunner().invoke(app, ["compare", *map(str, [folder, *arguments])]).stdout

    found = json.loads(shown(SAMPLES / "broadside-90.csv", "--json", "--column", "level=2"))
    assert found["columns"] == {"theta": "Angle (deg)", "level": "Gain (dBi)"}
    assert (found["rows_used"], found["rows"], found["directions"]) == (7, 13, 7)
    rows = "80,1,a\n90,3,a\n100,2,a\n90,0,b"
    (path := folder / "p.csv").write_text(f"Angle,Gain\x1b[2J [red] dBi,run\n{rows}")
    text = shown(path, "--zero", 90, "--where", "run=a")
    assert "Used 3 of the file's 4 rows" in text
    assert r"level  'Gain\x1b[2J [red] dBi'" in text


def test_a_grid_is_drawn_as_maps_too(cube):
    point = mis_em.nominal(cube).isel(offset=0)
    for name, maps in (("plain.csv", 0), ("az-el-grid.csv", 3)):
        cut, *others = overlaid(point, mis_em.compare(cube, SAMPLES / name), name).axes
        assert cut.lines[-1].get_xydata() == pytest.approx(np.c_[THETA, GAIN])
        assert [len(ax.collections[0].get_offsets()) for ax in others[:maps]] == [26] * maps


def as_text(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def as_workbook(**sheets):
    def typed(cell):
        return float(cell) if cell.lstrip("-").replace(".", "", 1).isdigit() else cell

    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([typed(cell) for cell in row])
    book.save(raw := io.BytesIO())
    return raw.getvalue()


def with_commas(rows):
    return [[c if c[0].isalpha() else c.replace(".", ",") for c in row] for row in rows]


SAVINGS = {
    "semicolons.csv": lambda rows: as_text(with_commas(rows), delimiter=";").encode("cp1252"),
    "utf-16.txt": lambda rows: as_text(rows, delimiter="\t").encode("utf-16"),
    "crlf.csv": lambda rows: as_text(rows, lineterminator="\r\n").encode("utf-8-sig"),
    "padded.csv": lambda rows: as_text([[*r, "", ""] for r in [["Run 7"], [], *rows, []]]).encode(),
    "quoted.csv": lambda rows: as_text(with_commas(rows), quoting=csv.QUOTE_ALL).encode(),
    "book.xlsx": lambda rows: as_workbook(notes=[["By", "Ann"]], data=[["", *r] for r in rows]),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_reads_the_same_however_it_is_saved(tmp_path, saving):
    for sample in set(SAMPLES.glob("*.csv")) - {SAMPLES / "frequency-sweep.csv"}:
        rows = list(csv.reader(sample.read_text().splitlines()))
        (path := tmp_path / saving).write_bytes(SAVINGS[saving](rows))
        (before,), (after,) = mis_em.read_patterns(sample), mis_em.read_patterns(path)
        for name in ("theta_deg", "phi_deg", "fields", "scale", "has_phase", "frequency_ghz"):
            assert np.array_equal(getattr(after, name), getattr(before, name)), (sample, name)


def test_a_workbook_of_several_tables_needs_a_choice(tmp_path):
    first, second = ([["angle", "dB"], ["-10", level], ["10", "-3"]] for level in ("-20", "-40"))
    (path := tmp_path / "p.xlsx").write_bytes(as_workbook(A=first, B=second))
    with pytest.raises(mis_em.InputError, match="sheets 'A', 'B'"):
        mis_em.read_patterns(path)
    assert mis_em.read_patterns(path, sheet="B")[0].fields[0, 0] == pytest.approx(0.01)
    assert read_table(path, read_table_text(path, "A")).values.tolist() == [[-10, -20], [10, -3]]
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(mis_em.InputError, match="not a readable"):
        mis_em.read_patterns(path)
