"""Feeds, their files and polarisations, against closed forms. No test here runs Meep."""

import gzip
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import GHZ, K, scene_of, study, write_study

import mis_em
from geometry.copper import rectangle
from geometry.surroundings import IN_FRAME, STRIP
from mis_em.fields.angular_grid import from_ludwig
from mis_em.fields.illumination import edge_tapers_db, efficiencies
from mis_em.fields.polarisation import RHCP, axial_ratio_db
from mis_em.findings.finding import texts
from mis_em.folders.run import simulated_study
from mis_em.formats.patterns.writers import WRITERS
from mis_em.report.tables.every import tables
from mis_em.study.section import validate
from mis_em.study.source import FeedSource, PlaneWaveSource, to_source

ONE = {"sweep": {"shifts_mm": [[0, 0]]}, "design": {"users": 0}}
SIZE = 120.0, 80.0
X, Y = np.linspace(-60, 60, 7), np.linspace(-40, 40, 5)
CUT = np.arange(-90, 91, 2.0)
THETA, PHI = np.meshgrid(np.arange(0, 181, 3.0), np.arange(0, 361, 30.0), indexing="ij")


def feed(strip=False, size=SIZE, k=K, **keys):
    keys = {"kind": "feed", "distance_mm": 100.0} | keys
    return to_source(validate(FeedSource, keys), k, rectangle(*size), STRIP if strip else IN_FRAME)


def cosine(theta_deg, q=4):
    return np.sqrt(2 * (2 * q + 1)) * np.maximum(np.cos(np.radians(theta_deg)), 1e-4) ** q


def dbi(theta_deg, q=4):
    return 20 * np.log10(cosine(theta_deg, q))


def write_table(path, header, *columns):
    rows = zip(*(np.ravel(each) for each in np.broadcast_arrays(*columns)), strict=True)
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return str(path)


def write_sphere(path, jones=(1, 0), factor=1.0):
    fields = from_ludwig(*np.multiply.outer(jones, factor * cosine(THETA)), np.radians(PHI))
    path.write_text("\n".join(WRITERS[path.suffix](THETA, PHI, fields + 0j, GHZ, 1.0)))
    return str(path)


def assert_alike(ours, theirs, within=2e-3):
    wanted = theirs.fields(X, Y)
    assert np.abs(ours.fields(X, Y) - wanted).max() < within * np.abs(wanted).max()


def isotropic(folder):
    """Three delays that treat x and y alike."""
    states = ""
    for degrees in (0, 120, 240):
        rows = (f"{ghz} 0 0 1 {degrees} 1 {degrees} 0 0" for ghz in (10, 14))
        (folder / f"{degrees}.s2p").write_text("\n".join(["# GHz S MA R 376.730313", *rows]))
        states += f'[[states]]\nname = "{degrees}"\ntouchstone = "{degrees}.s2p"\n'
    (folder / "cell.toml").write_text(f"period_mm = 6.0\n{states}")
    return dict.fromkeys(("ms1_cell", "ms2_cell"), str(folder / "cell.toml"))


@pytest.mark.parametrize("strip", [True, False], ids=["strip", "3d"])
@pytest.mark.parametrize(
    "keys",
    [
        {"polarisation": "y"},
        {"polarisation": "lhcp"},
        {"q": 6.0, "tilt_deg": 20.0, "polarisation": 30},
    ],
)
def test_all_of_a_feeds_power_crosses_a_wide_plane(strip, keys):
    wide = feed(strip, distance_mm=5.0, **keys)
    assert efficiencies(wide, rectangle(2e4, 2e4))[0] == pytest.approx(1, abs=1e-3)


def test_a_strips_patch_is_a_row_of_patches():
    keys = {"distance_mm": 8.0, "polarisation": "rhcp", "tilt_deg": 15.0}
    x, y = np.array([-9.0, 2, 20]), np.arange(-3000, 3000, 2.0)
    row = 2 * (feed(**keys).fields(x, y) * np.exp(-((y / 1200) ** 4))).sum(axis=2)
    assert row == pytest.approx(feed(True, **keys).fields(x, np.zeros(1))[..., 0], abs=1e-6)


def test_a_cosine_feed_has_the_closed_forms_efficiencies():
    a, b, d = SIZE[0] / 2, SIZE[1] / 2, 100
    solid_angle = 4 * np.arcsin(a * b / np.hypot(a, d) / np.hypot(b, d))
    assert efficiencies(feed(q=0.0), rectangle(*SIZE))[0] == pytest.approx(
        solid_angle / (2 * np.pi)
    )
    # With q = 1/2 it is Lambert's radiator: spill-over is a view factor, and the root of the
    # flux is d / (r² sqrt(pi)).
    view = sum(p / np.hypot(p, d) * np.arctan(o / np.hypot(p, d)) for p, o in ((a, b), (b, a)))
    assert efficiencies(feed(q=0.5), rectangle(*SIZE))[0] == pytest.approx(2 * view / np.pi)
    # A narrow beam is caught whole, and its field sums to sqrt(pi G) d / (q - 1/2).
    gain, q, side = 2 * (2 * 40 + 1), 40.0, 400.0
    taper = np.pi * gain * (d / (q - 0.5) / side) ** 2
    assert efficiencies(feed(q=q), rectangle(side, side)) == pytest.approx((1, taper))
    cosines = {"-x": a, "+x": a, "-y": b, "+y": b}
    edges = {name: 20 * 5 * np.log10(d / np.hypot(d, half)) for name, half in cosines.items()}
    assert edge_tapers_db(feed(q=4.0), rectangle(*SIZE)) == pytest.approx(edges)
    assert_alike(feed(gain_dbi=10 * np.log10(18)), feed(q=4.0), 1e-12)


@pytest.mark.parametrize("scale", [0.1, 1, 8], ids=["1.2 GHz", "12 GHz", "98 GHz"])
def test_a_strips_cosine_feed_has_the_closed_forms_efficiencies(scale):
    """With q = 1 the flux goes as cos⁴, and with 1/2 the power caught as the edge's sine."""
    size, edge = (120 / scale, 6.0), np.arctan(0.6)
    keys = {"strip": True, "size": size, "k": K * scale, "distance_mm": 100 / scale}
    caught = (2 * edge + np.sin(2 * edge)) / np.pi
    taper = (2 * edge) ** 2 / (1.2 * (edge + np.sin(2 * edge) / 2))
    assert efficiencies(feed(q=1.0, **keys), rectangle(*size)) == pytest.approx((caught, taper))
    assert efficiencies(feed(q=0.5, **keys), rectangle(*size))[0] == pytest.approx(np.sin(edge))


@pytest.mark.parametrize("rows", [1, 12], ids=["strip", "3d"])
def test_the_ideal_aperture_efficiency_is_spill_over_times_taper(rows):
    results = mis_em.run(
        study(
            surfaces={"ms1": [rows, 12], "ms2": [rows, 12]},
            design={"steer_deg": 0.0, "users": 0},
            sweep={"shifts_mm": [[0, 0]]},
            source={"kind": "feed", "q": 5.0, "distance_mm": 60.0},
        ),
        models=["ideal"],
    ).squeeze()
    product = results.spill_over_efficiency * results.taper_efficiency
    assert results.aperture_efficiency.item() == pytest.approx(product.item(), rel=0.01)
    assert "begins no nearer than 109.6 mm" in results.attrs["notes"]
    assert "axial_ratio_db" not in results


def test_an_aimed_feed_points_its_peak_at_the_centre():
    offset = {"q": 9.0, "offset_mm": [-60.0, 80.0]}
    aimed, origin = feed(aim_at_centre=True, **offset), [np.zeros(1)] * 2
    assert_alike(aimed, feed(tilt_deg=45.0, tilt_phi_deg=-53.130102354, **offset), 1e-9)
    assert aimed.directions(*origin).ravel() == pytest.approx(np.array([0.6, -0.8]) / 2**0.5)
    assert aimed.flux(*origin).item() == pytest.approx(38 / 2e4 * 0.5**0.5)
    assert not aimed.is_centred


@pytest.mark.parametrize("kind", [{}, {"kind": "feed"}, {"kind": "feed", "q": 2.0}])
def test_a_right_hand_wave_turns_as_a_right_hand_screw_advances(kind):
    keys = validate(FeedSource if kind else PlaneWaveSource, kind | {"polarisation": "RHCP"})
    e = to_source(keys, K, rectangle(*SIZE), IN_FRAME).fields(np.zeros(1), np.zeros(1))[:2].ravel()
    now, later = e.real, (e * np.exp(0.1j)).real
    assert now[0] * later[1] - now[1] * later[0] == pytest.approx(np.sin(0.1) * abs(e[0]) ** 2)


def test_an_oblique_circular_wave_is_circular_about_its_own_ray():
    keys = PlaneWaveSource(theta_deg=50.0, phi_deg=30.0, polarisation="lhcp")
    wave = to_source(keys, K, rectangle(*SIZE), IN_FRAME)
    e_x, e_y, h_x, h_y = wave.fields(X, Y)
    assert np.array([h_x, h_y]) == pytest.approx(-1j * np.array([e_x, e_y]))
    assert wave.flux(X, Y) == pytest.approx(np.cos(np.radians(50)))


def test_an_axial_ratio_is_the_ellipses():
    """Axes of 2 and 1 are circles of 3/2 and 1/2."""
    assert axial_ratio_db(np.array([0.5, 1, 0]), np.array([1.5, 1, 0])) == pytest.approx(
        [20 * np.log10(2), 40, 40]
    )


def test_gratings_pass_only_their_share():
    """The little that they leak adds to one of two mirrored waves, and takes from the other."""
    keys = ONE | {"surfaces": {"ms1_cell": "rotator"}}
    runs = {
        each: mis_em.run(study(source={"polarisation": each}, **keys), models=["ideal", "cells"])
        for each in ("y", "lhcp", "rhcp", 60, -60)
    }
    gains = {name: 10 ** (run.aimed_gain_dbi.values.ravel() / 10) for name, run in runs.items()}
    for pair, share, axis in ((("lhcp", "rhcp"), 0.5, "x"), ((60, -60), 0.75, "y")):
        assert sum(map(gains.get, pair)) / 2 / gains["y"] == pytest.approx([1, share], rel=0.005)
        assert runs[pair[0]].attrs["co_polarisation"] == axis
        assert '\\"isotropic\\"' in runs[pair[0]].attrs["notes"]
    assert runs["y"].attrs["notes"] == "[]"
    assert [name for name, run in runs.items() if "axial_ratio_db" in run] == ["lhcp", "rhcp"]


@pytest.mark.parametrize(("polarisation", "name"), [("rhcp", "rhcp"), (120, "slant -60°")])
def test_cells_that_treat_both_alike_keep_the_polarisation(tmp_path, polarisation, name):
    keys = {"surfaces": isotropic(tmp_path)}
    plain, other = (
        mis_em.run(study(source={"polarisation": each}, **keys), models=["cells"])
        for each in ("x", polarisation)
    )
    assert other.attrs["co_polarisation"] == name
    assert other.user_field.values == pytest.approx(plain.user_field.values)
    assert other.cross_polar_db.max() < -100
    assert "isotropic" not in other.attrs["notes"]
    mis_em.save_pattern(other, tmp_path / "ours.csv")
    figures = mis_em.compare(other, tmp_path / "ours.csv").figures["cells"]
    assert (figures["level_difference_db"], figures["correlation"]) == pytest.approx(
        (0, 1), abs=1e-4
    )
    if polarisation == "rhcp":
        assert other.rhcp_gain_dbi.values == pytest.approx(other.gain_dbi.values)
        assert other.axial_ratio_db.max() < 1e-4


@pytest.mark.parametrize("ending", [".ffs", ".ffd", ".txt", ".cut", ".csv"])
def test_a_sphere_in_any_format_is_the_feed_that_it_holds(tmp_path, ending):
    ours = feed(pattern_file=write_sphere(tmp_path / f"horn{ending}", RHCP), tilt_deg=10.0)
    assert ours.jones == RHCP
    assert ours.beam.is_symmetric or ending == ".txt"  # whose phases are rounded
    assert_alike(ours, feed(q=4.0, polarisation="rhcp", tilt_deg=10.0))


def test_grasps_first_circular_part_is_right_handed(tmp_path):
    rows = [f"{size} 0 0 0" for size in cosine(CUT)]
    (tmp_path / "helix.cut").write_text("\n".join(["Field", "-90 2 91 0 2 1 2", *rows]))
    assert_alike(feed(pattern_file=str(tmp_path / "helix.cut")), feed(q=4.0, polarisation="rhcp"))


def test_a_file_gives_its_phase_centre_and_loss_and_may_be_turned(tmp_path):
    u, w = np.sin(np.radians(THETA)) * np.cos(np.radians(PHI)), np.cos(np.radians(THETA))
    path = write_sphere(tmp_path / "horn.ffd", factor=0.8 * np.exp(1j * K * (12 * u - 30 * w)))
    ours = feed(pattern_file=path, polarisation="y")
    theirs = feed(q=4.0, distance_mm=130.0, offset_mm=[0.0, 12.0], polarisation="y")
    assert ours.fields(X, Y) == pytest.approx(0.8 * theirs.fields(X, Y), abs=1e-4)
    assert ours.efficiency == pytest.approx(0.64, abs=1e-3)
    assert efficiencies(ours, rectangle(*SIZE)) == pytest.approx(
        efficiencies(theirs, rectangle(*SIZE)), abs=1e-3
    )
    assert not ours.is_centred
    assert "phase centre at (0, 12, -30) mm" in ours.findings([GHZ])[0].text


AZIMUTH, ELEVATION = np.meshgrid(*[np.arange(-88, 89, 4.0)] * 2)
OFF_AXIS = np.degrees(np.arccos(np.cos(np.radians(AZIMUTH)) * np.cos(np.radians(ELEVATION))))
AHEAD = THETA[:31], PHI[:31]


@pytest.mark.parametrize(
    ("said", "header", "columns"),
    [
        ("one cut", "angle (deg),S21 (dB)", [CUT, dbi(CUT) - 50]),
        ("opposite", "theta (deg),gain (dBi)", [CUT[45:], dbi(CUT[45:])]),
        ("taken as gain", "theta (deg),gain (dBi)", [CUT % 360 * 2, dbi(CUT * 2)]),
        ("beyond θ = 90°", "theta (deg),phi (deg),level (dB)", [*AHEAD, dbi(AHEAD[0]) - 3]),
        ("changed by -6.0 dB", "theta (deg),phi (deg),gain (dBi)", [*AHEAD, dbi(AHEAD[0]) + 6]),
        ("no phase", "az (deg),el (deg),gain (dBi)", [AZIMUTH, ELEVATION, dbi(OFF_AXIS)]),
    ],
)
def test_a_part_of_the_sphere_is_completed_and_says_how(tmp_path, said, header, columns):
    ours = feed(pattern_file=write_table(tmp_path / "horn.csv", header, *columns))
    assert_alike(ours, feed(q=4.0))
    assert_alike(replace(ours, is_line=True), feed(True, q=4.0))
    assert said in ours.findings([GHZ])[0].text


@pytest.mark.parametrize(
    ("layout", "polarisation"), [("columns", "x"), ("rows", "y"), ("titles", "y")]
)
def test_the_e_plane_follows_the_polarisation(tmp_path, layout, polarisation):
    path, cuts = tmp_path / "horn.csv", {"E": dbi(CUT, 3) - dbi(0, 3), "H": dbi(CUT, 6) - dbi(0, 6)}
    if layout == "columns":
        write_table(path, "theta (deg),E-plane (dB),H-plane (dB)", CUT, *cuts.values())
    elif layout == "rows":
        write_table(path, "plane,theta (deg),level (dB)", [["E"], ["H"]], CUT, [*cuts.values()])
    else:
        blocks = []
        for plane, cut in cuts.items():
            write_table(path, f"{plane}-plane\ntheta (deg),level (dB)", CUT, cut)
            blocks.append(path.read_text())
        path.write_text("\n\n".join(blocks))
    ours = feed(pattern_file=str(path), polarisation=polarisation)
    edges, (q_x, q_y) = (
        edge_tapers_db(ours, rectangle(*SIZE)),
        (3, 6) if polarisation == "x" else (6, 3),
    )
    assert edges["+x"] == pytest.approx(-10 * (q_x + 1) * np.log10(1.36), abs=0.01)
    assert edges["-y"] == pytest.approx(-10 * (q_y + 1) * np.log10(1.16), abs=0.01)
    # The directivity of cos^3 and cos^6 together (Balanis, ch. 15).
    assert ours.beam.directivity == pytest.approx(2 / (1 / 14 + 1 / 26), rel=1e-3)


def test_each_frequency_takes_its_own_pattern_and_cross_polar_power_is_lost(tmp_path):
    header, co = (
        "freq (GHz),theta (deg),co-pol (dB),cross-pol (dB)",
        np.array([dbi(CUT, 2), dbi(CUT)]),
    )
    path = write_table(tmp_path / "horn.csv", header, [[11.0], [GHZ]], CUT, co, co - 10)
    setting = scene_of(study(source={"kind": "feed", "pattern_file": path}))
    for ghz, gain in ((11.2, 10), (GHZ, 18)):
        assert setting.source_at(ghz).beam.gain.max() == pytest.approx(gain / 1.1, rel=1e-3)
    notes = " ".join(texts(setting.source.findings([11.2, GHZ])))
    assert "9.1% of the power" in notes
    assert "pattern for 11 GHz is used at 11.2 GHz" in notes


@pytest.mark.parametrize("unit", [None, "linear"])
@pytest.mark.parametrize(("part", "jones"), [("Total", (1, 0)), ("X", (1, 0)), ("Y", (0, 1))])
def test_a_realised_gain_with_no_unit_keeps_the_feeds_loss(tmp_path, part, jones, unit):
    """A field of cos^6 has a directivity of 26, so a gain of 13 is half of the power."""
    theta, phi = np.mgrid[0:181:5, -180:181:10]
    gain, name = cosine(theta, 6) ** 2 / 2, f"RealizedGain{part}"
    path = write_table(tmp_path / "f.csv", f"Phi[deg],Theta[deg],{name}", phi, theta, gain)
    options = {"pattern_options": {"columns": {"level": f"{name}:{unit}"}}} if unit else {}
    ours = feed(pattern_file=path, **options)
    assert (ours.efficiency, ours.beam.gain.max()) == pytest.approx((0.5, 13), rel=0.005)
    assert ours.jones == jones


def test_options_choose_a_column_whose_name_gives_the_hand(tmp_path):
    header = "theta (deg),LHCP (dBi),RHCP (dBi)"
    path = write_table(tmp_path / "helix.csv", header, CUT, dbi(CUT), dbi(CUT) - 20)
    with pytest.raises(mis_em.InputError, match=r"--column level=NAME.*source\.pattern_options"):
        feed(pattern_file=path)
    ours = feed(pattern_file=path, pattern_options={"columns": {"level": "LHCP"}})
    assert_alike(ours, feed(q=4.0, polarisation="lhcp"))


@pytest.mark.parametrize(
    ("cause", "header", "columns"),
    [
        ("covers 30°", "theta (deg),level (dB)", [CUT[30:61], dbi(CUT[30:61])]),
        ("peak is at θ = 180°", "theta (deg),level (dB)", [2 * CUT, dbi(180 - 2 * CUT)]),
        (
            "steps of at most",
            "theta (deg),level (dB)",
            [[-90, -45, 0, 45, 90], [-9, -3, 0, -3, -9]],
        ),
        ("only 1.0%", "theta (deg),gain (dBi)", [CUT, dbi(CUT) - 20]),
        ("is for 28 GHz", "freq (GHz),theta (deg),gain (dBi)", [28, CUT, dbi(CUT)]),
        ("cross-polar", "theta (deg),cross-pol (dBi)", [CUT, dbi(CUT)]),
        ("slant or a circle", "theta (deg),Etheta (dB),Ephi (dB)", [CUT, dbi(CUT), dbi(CUT) - 1]),
        (
            "disagree",
            "theta (deg),phi (deg),level (dB)",
            [CUT, [[0], [90]], [dbi(CUT), dbi(CUT) - 6]],
        ),
    ],
)
def test_a_pattern_that_cannot_be_a_feed_is_refused(tmp_path, cause, header, columns):
    with pytest.raises(mis_em.InputError, match=rf"source\.pattern_file: .*horn.csv: .*{cause}"):
        feed(pattern_file=write_table(tmp_path / "horn.csv", header, *columns))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"q": 2.0, "gain_dbi": 10.0}, "exclude each other"),
        ({"tilt_deg": 5.0, "aim_at_centre": True}, "exclude each other"),
        ({"tilt_phi_deg": 180.0}, "needs source.tilt_deg"),
        ({"tilt_deg": 5.0, "tilt_phi_deg": 90.0}, "must be 0 or 180"),
        ({"pattern_options": {"normalise": True}}, "needs source.pattern_file"),
        ({"polarisation": "circular"}, 'should be "x", "y", "lhcp"'),
        ({"q": 50.0, "offset_mm": [900.0, 0.0]}, "none of the feed's power"),
        ({"pattern_file": "no such.ffd"}, "cannot read no such.ffd"),
    ],
)
def test_keys_that_cannot_hold_are_refused(keys, cause):
    with pytest.raises(mis_em.InputError, match=cause):
        feed(True, **keys)


def test_a_linear_file_cannot_be_made_circular(tmp_path):
    with pytest.raises(mis_em.InputError, match="polarised along y, and no turn"):
        feed(pattern_file=write_sphere(tmp_path / "horn.ffd", (0, 1)), polarisation="lhcp")


@pytest.mark.slow
def test_a_folder_keeps_its_feed_wherever_it_moves(tmp_path, no_pictures, caplog):
    rows = "\n".join(f"{angle},{dbi(angle)}" for angle in CUT)
    (horn := tmp_path / "horn.csv.gz").write_bytes(gzip.compress(f"theta,dBi\n{rows}".encode()))
    source = {"kind": "feed", "pattern_file": horn.name, "polarisation": "y"}
    path = write_study(tmp_path / "study.toml", source=source, **ONE)
    first = mis_em.run(path, tmp_path / "run", models=["ideal"])
    horn.unlink()
    moved = shutil.move(tmp_path / "run", tmp_path / "moved")
    assert mis_em.run(moved, models=["ideal"]).e_phi.equals(first.e_phi)
    assert simulated_study(moved, first).source == mis_em.load_study(moved).source

    (moved / "as-built-feed.csv.gz").unlink()
    mis_em.write_report(results := mis_em.open_results(moved), moved)
    assert not caplog.text
    summary = json.loads((moved / "summary.json").read_text())
    assert summary["feed"]["spill_over_efficiency"] == first.spill_over_efficiency.item()
    assert f"{summary['models']['ideal']['aperture_efficiency'][0]:.1%}" in str(tables(results))
    assert "table-feed" in (moved / "report.html").read_text()
