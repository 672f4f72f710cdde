"""The user's own phase tables."""

import numpy as np
import pytest
import scipy.io

import mis_em
from mis_em.formats.phase_tables import read_phase_tables

PHASES = np.array([[10.5, -20, 300], [0, 45.25, 180]])
CLEAN = "10.5,-20,300\n0,45.25,180\n"
RADIANS = "0,-1.047,-2.094,-3.142,-4.189,-5.236,-6.283,-7.330"
BITS = "0,0,1,1,0,0,1,1"


def read_phases(path, size, unit):
    return read_phase_tables([(path, size)], unit)[0][0]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        ("Phasen für MS 1\n\nA;B;C\n10,5;-20;300;\n;;;\n0;45,25;180;\n", "cp1252"),
        ("10.5 ,-20 ,300\n0, 45.25, 180\n", "ascii"),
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
        read_phases(tmp_path / "p.csv", (2, 3), None)


def test_a_pickled_array_is_refused(tmp_path):
    np.save(tmp_path / "p.npy", np.array([[{}]], object), allow_pickle=True)
    with pytest.raises(mis_em.InputError, match="array of numbers"):
        read_phases(tmp_path / "p.npy", (1, 1), "deg")


def beam_deg(folder, text, **keys):
    (folder / "ms1.csv").write_text(text)
    (folder / "ms2.csv").write_text("3," * 8)  # One value is a flat surface in any unit.
    files = {f"{name}_file": folder / f"{name}.csv" for name in ("ms1", "ms2")}
    design = {"method": "file", **files, **keys}
    study = mis_em.make_study(surfaces={"ms1": [1, 8], "ms2": [1, 8]}, design=design)
    results = mis_em.run(study, models=["ideal"])
    return results.beam_theta_deg.item(), results.attrs["notes"]


def test_a_title_or_a_key_gives_the_beam(tmp_path):
    assert beam_deg(tmp_path, f"Phase (rad)\n{RADIANS}")[0] == pytest.approx(19.4, abs=0.1)
    assert beam_deg(tmp_path, RADIANS, unit="Rad")[0] == pytest.approx(19.4, abs=0.1)
    beam, notes = beam_deg(tmp_path, BITS, unit="states")
    assert abs(beam) == pytest.approx(28, abs=0.5)
    assert "ms1.csv is read as 2 states" in notes
    beam, notes = beam_deg(tmp_path, f"Phase (rad)\n{RADIANS}", unit="deg")
    assert abs(beam) < 1
    assert "its title differs" in notes
    assert abs(beam_deg(tmp_path, "0," * 8)[0]) < 0.01


@pytest.mark.parametrize(
    ("text", "keys", "degrees"),
    [
        ("# phase_rad\n0,1.5707963,3.1415927,-1.5707963", {}, [0, 90, 180, 270]),
        ("Phase [cycles]\n0,0.25,1.5,-0.25", {}, [0, 90, 180, 270]),
        ("0,0.25,1.5,-0.25", {"unit": "cycles"}, [0, 90, 180, 270]),
        ("MS 1 states\n0,1,2,3", {}, [0, 90, 180, 270]),
        ("States\n1,2,3,4", {}, [90, 180, 270, 0]),
        ("3-bit code\n0,1,2,3", {}, [0, 45, 90, 135]),
        ("0,1,2,0", {"states": 3}, [0, 120, 240, 0]),
        ("2-bit phases\n0,90,180,270", {}, [0, 90, 180, 270]),
        ("Beam at 20 deg, in radians\n0,1.5707963,3.1415927,0", {}, [0, 90, 180, 0]),
        ("Gradient for a radome\n0,100,200,300", {}, [0, 100, 200, 300]),
        ("Phase (°)\n0,1,2,3", {}, [0, 1, 2, 3]),
        ("0,1,2,3", {"unit": "deg"}, [0, 1, 2, 3]),
    ],
)
def test_each_unit(tmp_path, text, keys, degrees):
    (tmp_path / "p.csv").write_text(text, "cp1252")
    (found,), _ = read_phase_tables([(tmp_path / "p.csv", (1, 4))], **{"unit": None} | keys)
    assert np.allclose(found, np.exp(1j * np.radians(degrees)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,1,1", "nearly flat"),
        ("0,0.25,0.5,0.75", "nearly flat"),
        ("0,-3,-6,-9", "nearly flat"),
        ("Phase (deg) from (rad)\n0,1,2,3", "of deg and of rad"),
        ("Phase / pi\n0,0.5,1,1.5", "multiples of π"),
        ("States\n0,1,2,0", "Set design.states"),
        ("States\n0,3,3,0", "Set design.states"),
    ],
)
def test_a_table_that_fits_several_units_is_refused(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(mis_em.InputError, match=message):
        read_phases(tmp_path / "p.csv", (1, 4), None)


def test_both_surfaces_share_one_count_of_states(tmp_path):
    (tmp_path / "a.csv").write_text("0,1,2,3")
    (tmp_path / "b.csv").write_text("0,1,0,1")
    files = [(tmp_path / name, (1, 4)) for name in ("a.csv", "b.csv")]
    assert np.allclose(read_phase_tables(files, "states")[0][1], [1, 1j, 1, 1j])
    with pytest.raises(mis_em.InputError, match="more than 2 states"):
        read_phase_tables(files, "states", 2)
