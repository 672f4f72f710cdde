"""A table gives the pattern that it means, or is refused with the cause."""

import re
from collections import Counter

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies as st

import mis_em

THETA = np.arange(-60, 61, 15.0)
DB = np.array([-10.0, -7.1, -22.0, -5.3, 0.4, 12.8, 5.4, -4.1, -20.6])
PHASE = np.array([-57.0, 172, 152, -38, 41, -36, 116, 110, -24])
SIZE, ZERO = 10 ** (DB / 20), 0 * THETA
FIELD = SIZE * np.exp(1j * np.radians(PHASE))
VOLTS = FIELD * 59.9585**0.5
CST = "Theta [deg.]  Phi [deg.]  Abs({0})[{1}]  Abs({2})[{1}]  Phase({2})[deg.]  "
CST += "Abs({3})[{1}]  Phase({3})[deg.]  Ax.Ratio[dB]"


def table(head, *columns, delimiter=","):
    rows = zip(*np.broadcast_arrays(*columns), strict=True)
    return "\n".join([head, *(delimiter.join(map(str, row)) for row in rows)]) + "\n"


def cst(names, first, second, phi=0):
    return table(
        CST.format(*names),
        THETA,
        phi,
        *[np.maximum(first, second), first, PHASE],
        second,
        PHASE,
        40,
        delimiter=" ",
    )


def line(first, values):
    return ",".join(map(str, [first, *values])) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".csv", **options):
        (path := tmp_path / f"p{suffix}").write_text(text, "utf-8")
        return mis_em.read_patterns(path, **options)

    return read


LAYOUTS = {
    "glued names": (table("thetaDeg,RealizedGaindBi", THETA, DB), "gain"),
    "a parted unit": (table("Theta,Gain (d Bi)", THETA, DB), "gain"),
    "a space after each comma": (
        table("angle, dBi", THETA.astype(int), DB, delimiter=", "),
        "gain",
    ),
    "Greek": (table("θ (°),φ (°),Gain/dBi", THETA, 0, DB), "gain"),
    "German": (table("Drehwinkel [Grad],Empfangspegel [dBm]", THETA, DB), "relative"),
    "units in cells": (
        table("angle,gain", [f"{t}°" for t in THETA], [f"{g} dBi" for g in DB]),
        "gain",
    ),
    "units in the title": (
        table("Angles in radians, gain in dBi\nangle,gain", np.radians(THETA), DB),
        "gain",
    ),
    "a horn's gain in the title": (table("Horn gain: 15 dBi\nangle,level", THETA, DB), "relative"),
    "normalised": (table("Normalised to the horn\nangle,gain (dBi)", THETA, DB), "relative"),
    "dBd": (table("angle,gain (dBd)", THETA, DB - 2.15), "gain"),
    "dB20 of a gain": (table("Theta [deg],dB20(RealizedGainTotal) []", THETA, 2 * DB), "gain"),
    "HFSS's directivity": (table("Theta [deg],DirTotal []", THETA, SIZE**2), "directivity"),
    "HFSS's name alone": (table("Theta[deg],RealizedGainTotal", THETA, SIZE**2), "gain"),
    "HFSS's name over decibels": (table("Theta[deg],GainTotal", THETA, DB), "gain"),
    "a realised gain": (table("theta,Realised gain (linear)", THETA, SIZE**2), "gain"),
    "HFSS's gains": (
        table("Theta [deg],dB(GainTotal),dB(RealizedGainTotal)", THETA, DB + 1, DB),
        "gain",
    ),
    "HFSS's variables": (
        table("w [mm],t1 [deg],Phi [deg],Theta [deg],dB(GainTotal) []", 3, 45, 0, THETA, DB),
        "gain",
    ),
    "two parts in dB": (table("theta,gain theta (dBi),gain phi (dBi)", THETA, DB, -DB), "gain"),
    "x and y": (table("theta,Y-pol (dBi),X-pol (dBi)", THETA, -DB, DB), "gain"),
    "hyphens": (table("Polar angle,Cross-polar (dBi),Co-polar (dBi)", THETA, -DB, DB), "gain"),
    "a described level": (table("angle,Time-gated S21 (dB)", THETA, DB), "relative"),
    "a row of no units": (table("angle,path loss (dB)\n-,-", THETA, 60 - DB), "relative"),
    "two rows of names": (table("Theta,Phi,Gain\nAngle,Angle,dBi", THETA, 0, DB), "gain"),
    "a log's total": (table("time,angle,dBm", "10:00", THETA, DB) + "Total,0,-9", "relative"),
    "a level named after its sweep": (table("angle,Phi cut (dB)", THETA, DB), "relative"),
    "a title below the header": (table("angle,gain dBi\n12.2 GHz", THETA, DB), "gain"),
    "milliwatts": (table("position (deg),power (mW)", THETA, SIZE**2), "relative"),
    "attenuation": (table("angle,attenuation (dB)", THETA, 20 - DB), "relative"),
    "a loss with its sign": (table("angle,insertion loss (dB)", THETA, DB - 50), "relative"),
    "a log": (
        table(
            "index,commanded_az,actual_az,temperature (°C),Tx power (dBm),S11 (dB),S21 (dB)",
            range(9),
            THETA + 1,
            THETA,
            DB,
            -DB,
            -SIZE,
            DB,
        ),
        "relative",
    ),
    "a spaced log": (
        table("time  theta (deg)  gain (dBi)", "2026-01-05 10:00:00", THETA, DB, delimiter=" "),
        "gain",
    ),
    "a turntable called phi": (table("phi,gain (dBi)", THETA, DB), "gain"),
    "the level first": (table("gain (dBi),step", DB, THETA), "gain"),
    "sideways": (line("Angle (deg)", THETA) + line("Gain (dBi)", DB), "gain"),
    "one sweep sideways": (line("Angle", THETA) + line(12.2, DB), "relative"),
    "a summary": (table("angle,gain (dBi)", THETA, DB) + "Max,12.8\nEnd of data", "gain"),
    "CST's linear gain": (cst(["Grlz", "", "Horiz", "Verti"], SIZE**2, ZERO), "gain"),
    "CST's split at every space": (
        re.sub(" +", ";", cst(["Grlz", "dBi ", "Cross", "Copol"], DB - 40, DB)),
        "gain",
    ),
    "CST's power": (cst(["P", "W/m2", "Theta", "Phi"], SIZE**2, ZERO), "relative"),
    "CST's field": (cst(["E", "V/m", "Cross", "Copol"], ZERO, SIZE), "relative"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_cut(read, name):
    text, scale = LAYOUTS[name]
    (pattern,) = read(text)
    size = np.abs(pattern.co_polar(0))
    assert pattern.scale == scale
    assert pattern.theta_deg == pytest.approx(THETA)
    assert not pattern.phi_deg.any()
    assert pattern.polarisation is None
    assert size * (SIZE.max() / size.max() if scale == "relative" else 1) == pytest.approx(SIZE)


@pytest.mark.parametrize(
    ("head", "columns", "scale"),
    [
        ("re(S21),im(S21)", (FIELD.real, FIELD.imag), "relative"),
        ("S21 (dB),S21 (deg)", (DB, PHASE), "relative"),
        ("gain (dBi),phase (rad)", (DB, np.radians(PHASE)), "gain"),
        ("cross dB,phase,co dB,phase", (-DB, -PHASE, DB, PHASE), "relative"),
        ("mag(rEL3X) [V],ang_deg(rEL3X) [deg]", (abs(VOLTS), PHASE), "gain"),
        ("dB(rETheta) [],ang_rad(rETheta) [rad]", (DB, np.radians(PHASE)), "relative"),
        (
            "Re(Etheta),Im(Etheta),Re(Ephi),Im(Ephi),Gain (dBi)",
            (VOLTS.real, VOLTS.imag, 0, 0, DB),
            "gain",
        ),
    ],
)
def test_a_complex_field(read, head, columns, scale):
    (pattern,) = read(table(f"theta,{head}", THETA, *columns))
    assert (pattern.scale, pattern.has_phase) == (scale, True)
    assert pattern.co_polar(0) == pytest.approx(FIELD, rel=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        table("theta,gain phi=0 (dBi),gain_phi90_dBi", THETA, DB, DB[::-1]),
        table("theta,plane,gain (dBi)", THETA, "xz", DB) + table("", THETA, "yz", DB[::-1]),
        table("theta,xz plane (dBi),yz plane (dBi)", THETA, DB, DB[::-1]),
        table("Theta,dB(GainTheta) - Phi='0deg',dB(GainPhi) - Phi='90deg'", THETA, DB, DB[::-1]),
        table("Gain in dBi\ntheta\\phi,0,90", THETA, DB, DB[::-1]),
        table("angle,gain (dBi)\n# phi = 0", THETA, DB) + table("# phi = 90", THETA, DB[::-1]),
        table("Phi,0\nangle,gain dBi", THETA, DB)
        + table("Phi,90\nangle,gain dBi", THETA, DB[::-1]),
        table("angle,cut (deg),gain (dBi)", THETA, 0, DB) + table("", THETA, 90, DB[::-1]),
    ],
    ids=range(8),
)
def test_several_cuts(read, text):
    (pattern,) = read(text)
    order = np.lexsort([pattern.theta_deg, pattern.phi_deg])
    assert pattern.scale == "gain"
    assert pattern.phi_deg[order].tolist() == [0] * 9 + [90] * 9
    assert np.abs(pattern.co_polar(0))[order] == pytest.approx([*SIZE, *SIZE[::-1]])


@pytest.mark.parametrize(
    "text",
    [
        table("angle,10 GHz,12.2 GHz", THETA, DB - 1, DB),
        table("angle/frequency (MHz),10000,12200", THETA, DB - 1, DB),
        table("f (Hz),angle,dB", 1e10 + PHASE, THETA, DB - 1) + table("", 1.22e10, THETA, DB),
        table("angle,dB\nFrequency (MHz): 10000", THETA, DB - 1) + table("f = 12,2 GHz", THETA, DB),
    ],
    ids=range(4),
)
def test_several_frequencies(read, text):
    low, high = read(text)
    assert (low.frequency_ghz, high.frequency_ghz) == pytest.approx((10, 12.2))
    assert np.abs(high.fields[0]) == pytest.approx(SIZE)


def test_titles_about_something_else_fix_nothing(read):
    titles = "IF bandwidth: 1 kHz\nHorn 8-18 GHz\nBeam steered to phi = 90\nPhi: 0 to 360\n"
    (pattern,) = read(titles + table("angle,dB", THETA, DB))
    assert (pattern.frequency_ghz, pattern.phi_deg.max()) == (None, 0)


def test_azimuth_and_elevation(read):
    (pattern,) = read("az,el,dB\n10,0,-1\n10,30,-2\n-50,-20,-3\n10,-20,-4", zero_deg=10)
    theta, phi = np.radians([pattern.theta_deg, pattern.phi_deg])
    assert np.sin(theta) * np.cos(phi) == pytest.approx([0, 0, -0.8138, 0], abs=1e-4)
    assert np.sin(theta) * np.sin(phi) == pytest.approx([0, 0.5, -0.342, -0.342], abs=1e-4)
    (above,) = read("az,el,dB\n0,90,-1\n40,60,-2\n200,10,-3", columns={"phi": "az"})
    assert [*above.theta_deg, *above.phi_deg] == [0, 30, 80, 0, 40, 200]


def test_ordinary_repeats(read):
    seam, pole, twins = "20,0,5\n20,360,3\n", "0,0,1\n0,90,-1\n", "-30,0,-4\n30,180,-4.2\n"
    (pattern,) = read(f"theta,phi,dB\n{seam}{pole}{twins}")
    assert len(pattern.theta_deg) == 6
    assert "5.0 dB in line 2 and as 3.0 dB in line 3" in pattern.note


TWO_STATES = table("angle,feed,dB", THETA, "H", DB) + table("", THETA, "V", DB - 9)
REFUSALS = {
    "12.8 dB in line 7 and as 3.8 dB in line 17. There 'feed' is 'H' and 'V'": TWO_STATES,
    "-4.0 dB in line 2 and as 4.0 dB in line 3": "theta,phi,dB\n-30,0,-4\n30,180,4\n0,0,1",
    "'H (dB)' and 'V (dB)'": table("angle,H (dB),V (dB)", THETA, DB, -DB),
    "a direction or a phase": table("azimuth,gain (dBi),angle", THETA, DB, PHASE),
    "columns for theta: 'angle 1' and 'angle 2'": table("angle 1,angle 2,dB", THETA, 2 * THETA, DB),
    "a power or an amplitude": table("angle,level (linear)", THETA, SIZE),
    "linear by its name": table("angle,gain (linear)", THETA, DB),
    "both 0° and 90°": table("phi = 0\nphi = 90\nangle,dB", THETA, DB),
    "phi is 90°, and 'phi' says 0°": table("Phi: 90\ntheta,phi,dB", THETA, 0, DB),
    "does not follow from 'RHCP (dBic)'": table("theta,RHCP (dBic)", THETA, DB),
    "does not follow from 'dB(GainTheta)'": table("theta,phi,dB(GainTheta)", THETA, 45, DB),
    "no level among 'angle' and 'S11 (dB)'": table("angle,S11 (dB)", THETA, DB),
    "either may be the angle": table("", DB, THETA),
    "or be phi and theta": table("azimuth,elevation,dB", 3 * THETA + 180, abs(THETA), DB),
    "side by side": table("azimuth,elevation,dB", 2 * THETA, THETA, DB),
    "second table": table("theta,gain dB", THETA, DB) + table("phi,gain dB", THETA + 1, DB),
    "angles or frequencies": table("angle,3500,25000", THETA, DB, DB),
    "may be 1.341 or 1341": 'angle,field (mV)\n0,"1,341"\n10,646\n20,89',
    "may be 12.200 or 12200": table("angle,dB,f (MHz)", THETA, DB, '"12,200"'),
    "may be in radians": table("theta,phi (deg),dB", np.radians(THETA), 90, DB),
    "it has no angle": table("x (mm),dB", THETA, DB),
    "line 3: 'angle' is not a finite": "angle,dB\n0,1\n10-,2-\n20,3\n30,4",
    "line 2: 'phi' is not a finite": "phi,theta,dB\nn/a,0,1\n0,10,2\n0,20,3",
    "line 4: 'angle' is not a finite": "angle,dB\n0,1\n10,2\n20 3\n30,4",
    "line 3: 3 values": "angle,dB\n0,1\n10,2,5\n20,3",
    "line 2: 'dB' is not a finite": "angle,dB\n0,#N/A\n10,2\n20,3",
    "no angle that changes": table("Phi,Freq [GHz],dB(GainTotal)", 0, THETA + 70, DB),
    "'left', 'right'": cst(["Gain", "dBi", "Left", "Right"], DB, DB),
    "result type is 'rcs'": '##File Type: Far field\n#Result Type: RCS\n#"Theta" "Phi"\n0 0',
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_a_refusal_names_its_cause(read, cause):
    with pytest.raises(mis_em.InputError) as refusal:
        read(REFUSALS[cause])
    assert cause in str(refusal.value)


OPEN_CHOICES = {
    "a fixed level beside it": (
        table("theta,gain (dBi),offset (dB)", THETA, DB, 3),
        {"level": "gain"},
    ),
    "a copy of the level": (table("theta,gain (dBi),level (dB)", THETA, DB, DB), {"level": 2}),
    "a level named like the set-up": (table("theta,source gain (dBi)", THETA, DB), {"level": 2}),
    "a level named like a polarisation": (table("theta,H-pol", THETA, DB), {"level": "2:dBi"}),
    "a plane beside a plain level": (
        table("theta,E-plane (dBi),raw (dB)", THETA, DB, 3),
        {"level": "E-plane"},
    ),
    "a fixed axis beside it": (table("ScanTheta,Theta,dBi", 20, THETA, DB), {"theta": "Theta"}),
    "a copy of the axis": (table("theta,angle,dBi", THETA, THETA, DB), {"theta": "theta"}),
    "another moving angle": (table("theta,tilt (deg),dBi", THETA, PHASE, DB), {"theta": 1}),
    "a set and a read angle": (table("set angle,angle,dBi", THETA + 1, THETA, DB), {"theta": 2}),
    "an angle beside an axis at rest": (table("azimuth,angle,dBi", 0, THETA, DB), {"theta": 2}),
    "two frequencies": (
        table("theta,dBi,f (GHz),f (MHz)", THETA, DB, 12.2, 12200),
        {"frequency": 3},
    ),
    "a frequency with no unit": (table("theta,dBi,freq", THETA, DB, 12200), {"frequency": "3:MHz"}),
    "radians": (table("theta,dBi", np.radians(THETA), DB), {"theta": "theta:rad"}),
    "a level with no unit": (table("theta,gain", THETA, SIZE**2), {"level": "2:linear"}),
    "a linear level": (table("theta,level (lin)", THETA, SIZE), {"level": "2:linear amplitude"}),
}


@pytest.mark.parametrize("name", OPEN_CHOICES)
def test_a_refusal_names_the_option_that_reads_the_table(read, name):
    text, columns = OPEN_CHOICES[name]
    with pytest.raises(mis_em.InputError, match=f"--column '?{next(iter(columns))}=NAME"):
        read(text)
    (pattern,) = read(text, columns=columns)
    assert pattern.theta_deg == pytest.approx(THETA)
    assert not pattern.phi_deg.any()
    assert np.abs(pattern.co_polar(0)) == pytest.approx(SIZE)


def test_polarisations_in_unlike_directions_need_a_choice(read):
    text = table("theta,pol,dBi", THETA, "co", DB) + table("", THETA[:4], "cross", DB[:4] - 20)
    with pytest.raises(mis_em.InputError, match="--where COLUMN=VALUE"):
        read(text)
    assert np.abs(read(text, where={"pol": "co"})[0].fields[0]) == pytest.approx(SIZE)


def test_options_settle_what_a_file_leaves_open(read):
    assert np.abs(read(TWO_STATES, where={"feed": "h"})[0].fields[0]) == pytest.approx(SIZE)
    text = table("a,b,c,d,e", DB, PHASE, np.radians(THETA), 45, 12200)
    columns = {"level": "a:dBi", "phase": 2, "theta": "c:rad", "phi": "d", "frequency": "e:MHz"}
    (pattern,) = read(text, columns=columns)
    assert pattern.fields[0] == pytest.approx(FIELD)
    assert pattern.theta_deg == pytest.approx(THETA)
    assert (pattern.scale, pattern.frequency_ghz, pattern.phi_deg[0]) == ("gain", 12.2, 45)
    for wrong, cause in (
        ({"height": "a"}, "no role"),
        ({"level": "z"}, "fits none"),
        ({"level": 1, "theta": "a"}, "two roles"),
    ):
        with pytest.raises(mis_em.InputError, match=cause):
            read(text, columns=wrong)


def test_a_lone_x_or_y_component_is_that_polarisation(read):
    (pattern,) = read(table("Theta[deg],DirY,DirZ", THETA, SIZE**2, SIZE))
    assert (pattern.polarisation, pattern.scale) == ("y", "directivity")
    assert np.abs(pattern.fields[0]) == pytest.approx(SIZE)
    assert "yz plane" in pattern.note


def test_a_choice_takes_every_cut_of_its_quantity(read):
    names = [f"dB(Gain{part}) [] - Phi='{phi}deg'" for part in "XY" for phi in (0, 90)]
    text = table(",".join(["Theta", *names]), THETA, -DB, -DB, DB, DB)
    with pytest.raises(mis_em.InputError, match="--column level=NAME"):
        read(text)
    (pattern,) = read(text, columns={"level": "GainY"})
    assert pattern.phi_deg.tolist() == [0] * 9 + [90] * 9
    assert np.abs(pattern.fields[0]) == pytest.approx([*SIZE, *SIZE])


def test_tables_side_by_side_are_read_one_at_a_time(read):
    text = "az;dB;;el;dB\n0;-1;;-9;-4\n10;-2;;0;-5;7\n20;-3;;9;-6\n30;-4"
    (second,) = read(text, columns={"level": 5, "azimuth": None}, phi_deg=90)
    assert second.theta_deg.tolist() == [-9, 0, 9]
    assert 20 * np.log10(np.abs(second.fields[0])) == pytest.approx([-4, -5, -6])


@pytest.mark.parametrize("text", ["", "7", "1 2 3 4", "0 10 2 45 1 1 2", "Frequency 12"])
def test_a_grasp_cuts_line_of_text_is_never_data(read, text):
    cuts = [f"{text}\n0 10 2 {phi} 1 1 2\n1 0 0 0\n0.5 0 0 0\n" for phi in (0, 90)]
    (pattern,) = read("".join(cuts), ".cut")
    assert pattern.frequency_ghz is None
    assert pattern.phi_deg.tolist() == [0, 0, 90, 90]
    assert pattern.fields[0].tolist() == [1, 0.5, 1, 0.5]
    with pytest.raises(mis_em.InputError, match="cut short"):
        read(cuts[0].removesuffix("0.5 0 0 0\n") + cuts[1], ".cut")


def spelt(*names):
    styles = [str, str.upper, str.lower, lambda name: name.replace(" ", "_"), '"{}"'.format]
    return st.builds(
        lambda name, style: style(name), st.sampled_from(names), st.sampled_from(styles)
    )


GRID = np.tile(THETA, 2), np.repeat([0.0, 45], 9), np.r_[DB, DB[::-1] - 3], np.r_[PHASE, -PHASE]
POLAR = (
    spelt("Theta", "theta angle (deg)", "θ [°]", "Scan theta", "Angle (deg)", "Zenith angle"),
    spelt("Phi", "Phi angle (deg)", "φ/°", "Roll (deg)", "Cut angle phi", "phi [deg.]"),
)
LEVELLED = (
    spelt("Azimuth", "Az (deg)", "actual azimuth angle"),
    spelt("Elevation", "El [°]", "Elev. angle"),
)
READINGS = (
    spelt("Gain (dBi)", "Co-polar gain [dBi]", "Measured gain dBi", "Amplitude (dBi)", "AUT dBi"),
    spelt("Phase", "Phase angle (deg)", "arg [deg]", "S21 phase (°)", "Phase (deg)"),
)
OTHER_COLUMNS = {
    "Time": [f"2026-01-05 10:{minute:02}:00" for minute in range(18)],
    "Index": range(18),
    "Operator": "Ann",
    "Sophistication": GRID[3] + 1,
    "Temperature (deg C)": 20 + GRID[3] / 99,
    "Cross-pol gain (dBi)": GRID[2][::-1] - 20,
    "Cross-pol phase (deg)": GRID[3][::-1],
    "Gain error (dB)": abs(GRID[3]) / 99,
    "Phase error (deg)": GRID[3] / 9,
    "Noise floor (dBm)": GRID[3] / 99 - 90,
    "Tx power (dBm)": GRID[3] / 999,
    "Axial ratio (dB)": abs(GRID[3]) / 9,
    "Commanded theta": GRID[0] + 0.5,
    "Attenuator (dB)": 10,
    "Second gain (dBi)": GRID[2] - 1,
    "Angle": GRID[3][::-1] + 7,
}


@pytest.mark.parametrize(
    ("head", "axes"), [("theta,phi", POLAR), ("az,el", LEVELLED)], ids=["polar", "levelled"]
)
def test_shuffled_renamed_and_added_columns_never_change_the_pattern(read, head, axes):
    (plain,), outcomes = read(table(f"{head},dBi,phase", *GRID)), Counter()
    assert plain.co_polar(0) == pytest.approx(10 ** (GRID[2] / 20) * 1j ** (GRID[3] / 90))

    @hypothesis.seed(2026)
    @hypothesis.settings(max_examples=100, database=None)
    @hypothesis.given(
        st.tuples(*axes, *READINGS),
        st.sets(st.sampled_from(list(OTHER_COLUMNS)), max_size=4),
        st.data(),
    )
    def check(names, others, data):
        columns = [*zip(names, GRID, strict=True), *((n, OTHER_COLUMNS[n]) for n in sorted(others))]
        names, values = zip(*data.draw(st.permutations(columns)), strict=True)
        delimiter = data.draw(st.sampled_from(",;\t"))
        try:
            (pattern,) = read(table(delimiter.join(names), *values, delimiter=delimiter))
        except mis_em.InputError:
            outcomes["refused"] += 1
            return
        outcomes["read"] += 1
        for name in ("theta_deg", "phi_deg", "fields", "scale"):
            assert np.array_equal(getattr(pattern, name), getattr(plain, name)), name

    check()
    assert outcomes["read"] > 2 * outcomes["refused"] > 0
