"""Cells as Touchstone files, the ways that solvers export them."""

import json

import numpy as np
import pytest

import mis_em
from mis_em.formats.touchstone import read_touchstone

FREE = 376.730313
PAIRED, Y_FIRST = [0, 2, 1, 3], [1, 0, 3, 2]


def cell(state, step=1j):
    """Lossless. It passes y unchanged, and gives x the state's phase."""
    return np.kron([[0, 1], [1, 0]], np.diag([step**state, 1])).astype(complex)


def at_ohms(s, ohms):
    """From the voltages and currents of the free-space waves, and not as the reader goes."""
    eye, root = np.eye(len(s)), np.sqrt(np.broadcast_to(ohms, len(s)))[:, None]
    volts, amperes = (eye + s) * FREE**0.5, (eye - s) / FREE**0.5
    return (volts / root - amperes * root) @ np.linalg.inv(volts / root + amperes * root)


def text_of(s, head, after=""):
    rows = "\n".join(" ".join(f"{v.real:.9f} {v.imag:.9f}" for v in row) for row in s)
    rows = rows if len(s) == 4 else rows.replace("\n", " ")
    return head + "\n" + "".join(f"{ghz} {rows}\n{after}" for ghz in (11, 13))


def names(*listed):
    return "".join(f"! Port[{i}] = {name}\n" for i, name in enumerate(listed, 1))


def cst(*listed):
    form = '! Touchstone port {} = CST MWS port {} ("{}") mode {}\n'
    return "".join(form.format(i, *each) for i, each in enumerate(listed, 1))


def family(folder, head="", order=range(4), ohms=FREE, keys="", step=1j, name="cells", **design):
    states, head = "", head if "#" in head else f"{head}# GHz S RI R {ohms}"
    for i in range(4):
        s = at_ohms(cell(i, step), ohms)[np.ix_(order, order)]
        (folder / f"{name}{i}.s4p").write_text(text_of(s, head))
        states += f'[[states]]\nname = "{i}"\ntouchstone = "{name}{i}.s4p"\n'
    (path := folder / f"{name}.toml").write_text(f"period_mm = 6.0\n{keys}\n{states}")
    return mis_em.make_study(
        surfaces={"ms1": [1, 4], "ms2": [1, 4], "ms1_cell": str(path), "ms2_cell": str(path)},
        design={"users": [{"theta_deg": 20}], "effort": 0.1, **design},
    )


def run(study, out=None):
    results = mis_em.run(study, out, models=["cells"])
    return 10 * np.log10(results.worst_snr_planned.item()), results.attrs["notes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("export", "said"),
    [
        ({}, None),
        ({"ohms": 50}, "renormalised from 50"),
        ({"head": names("front:x", "back:x", "front:y", "back:y"), "order": PAIRED}, "reordered"),
        (
            {"head": names("front:TE(y)", "front:TM(x)", "back:TE(y)", "back:TM(x)")}
            | {"order": Y_FIRST},
            "front y, front x, back y, back x",
        ),
        ({"head": "# GHz S RI R 50", "keys": "impedance_ohm = 376.73"}, None),
        (
            {"head": names("a:x", "a:y", "b:x", "b:y"), "order": PAIRED}
            | {"keys": 'ports = ["Front X", "back-x", "front y", "back y"]'},
            "as the key ports says",
        ),
    ],
    ids=["ours", "50-ohm", "paired", "y-first", "impedance-key", "ports-key"],
)
def test_every_export_gives_the_same_snr_and_says_what_was_changed(tmp_path, export, said):
    snr_db, notes = run(family(tmp_path, **export))
    # Steps of 60° miss two of four 2-bit cells by 30°, and the element's pattern takes 0.67 dB.
    assert snr_db == pytest.approx(20 * np.log10(0.1 * (2 + 3**0.5)) - 0.67, abs=0.05)
    assert said in notes if said else "Of the tables" not in notes


RANDOM = np.random.default_rng(0).uniform(-0.2, 0.2, (4, 4, 2)) @ [1, 1j]
UNEVEN = [50, 75, 300, 400]


@pytest.mark.parametrize(
    ("head", "after", "ohms", "order"),
    [
        ("# GHz S RI", "", 50, range(4)),
        ("# GHz S RI R 0", "", FREE, range(4)),
        (
            "!Data is not renormalized\n# GHz S RI",
            "! Port Impedance" + "188 0 " * 4,
            FREE,
            range(4),
        ),
        ("# GHz S RI R 50", "! Port Impedance50 0 75 0 300 0 400 0", UNEVEN, range(4)),
        (names("F1:1", "F1:2", "F2:1", "F2:2"), "", FREE, Y_FIRST),
        (names("top:1", "bottom:1", "top:2", "bottom:2"), "", FREE, [1, 3, 0, 2]),
        (names("Zmax(1)", "Zmax(2)", "Zmin(1)", "Zmin(2)"), "", FREE, Y_FIRST),
        (names("Out TM00", "Out TE00", "In TM00", "In TE00"), "", FREE, [2, 3, 0, 1]),
        (cst((1, "Zmin", 1), (1, "Zmin", 2), (2, "Zmax", 1), (2, "Zmax", 2)), "", FREE, Y_FIRST),
        (names("P1", "P2", "P3", "P4"), "", FREE, range(4)),
        (names("1:1", "2:1", "3:1", "4:1"), "", FREE, range(4)),
    ],
    ids=range(11),
)
def test_a_solvers_comments_give_impedances_and_ports(tmp_path, head, after, ohms, order):
    head += "" if "#" in head else f"# GHz S RI R {FREE}"
    s = at_ohms(RANDOM, ohms)[np.ix_(order, order)]
    (tmp_path / "a.s4p").write_text(text_of(s, head, after + "\n"))
    assert np.allclose(read_touchstone(tmp_path / "a.s4p").s, RANDOM, atol=1e-6)


@pytest.mark.parametrize(
    ("export", "message"),
    [
        ({"order": PAIRED}, 'passes next to nothing.*"front x", "back x"'),
        ({"order": Y_FIRST}, 'not that of x.*"front y", "front x"'),
        ({"head": names("a:x", "a:x", "b:x", "b:y")}, "x and y on each of two faces"),
        ({"keys": 'ports = ["front x", "front x", "back x", "back y"]'}, "should name each"),
    ],
)
def test_an_order_that_cannot_be_right_is_refused(tmp_path, export, message):
    with pytest.raises(mis_em.InputError, match=message):
        run(family(tmp_path, **export))


def test_two_modes_of_one_face_are_no_cell(tmp_path):
    head = names("FloquetPort1:1", "FloquetPort1:2") + "# GHz S RI R 377"
    (tmp_path / "a.s2p").write_text(text_of(np.eye(2) + 0j, head))
    with pytest.raises(mis_em.InputError, match="one polarisation on two faces"):
        read_touchstone(tmp_path / "a.s2p")


def test_a_stored_design_is_never_applied_to_other_tables(tmp_path, no_pictures):
    first, stored = family(tmp_path), tmp_path / "run/design.json"
    snr_db, _ = run(first, stored.parent)
    other = family(tmp_path, step=-1j, name="other", stored=stored)
    prints = [mis_em.characterise(each)[0].data.attrs["fingerprint"] for each in (first, other)]
    assert prints[0] != prints[1]
    with pytest.raises(mis_em.InputError, match=r"made for another surfaces\.ms"):
        run(other)
    assert run(family(tmp_path, ohms=50, stored=stored))[0] == pytest.approx(snr_db, abs=1e-3)
    with pytest.raises(mis_em.InputError, match="made for another"):
        run(family(tmp_path, step=-1j, stored=stored))

    # An earlier release stored the fingerprint of blank copper.
    design = json.loads(stored.read_text())
    for surface in design["surfaces"]:
        surface["fingerprint"] = (
            mis_em.study.load.to_project(first).setting.surfaces[0].family.copper_fingerprint
        )
    stored.write_text(json.dumps(design))
    with pytest.raises(mis_em.InputError, match="made for another"):
        run(other)
    assert "would choose other states" in run(family(tmp_path, step=-1j, stored=stored))[1]
