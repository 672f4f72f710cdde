"""Cell files with parameters, and with DXF and Gerber layers."""

import os
from math import pi

import ezdxf
import numpy as np
import pytest
import shapely
from support import read_gerber, study

import mis_em
from mis_em.findings.finding import texts
from mis_em.folders.run import save_as_built
from mis_em.pipeline.build import build
from mis_em.study.cell_file import read_family
from mis_em.study.expressions import evaluate
from mis_em.study.load import to_project

PATCH = 'rectangles = [["-a/2", "-a/2", "a/2", "a/2"]]'
CENTRED = 'origin = "centre"\n'
ELL = np.array([(1, 1), (5, 1), (5, 2), (2, 2), (2, 4), (1, 4)])
CELL = np.array([(0, 0), (6, 0), (6, 6), (0, 6)])


def family_of(tmp_path, layers, head="", state='name = "s"'):
    text = f"period_mm = 6.0\n{head}\n[[states]]\n{state}\nlayers = [{layers}]"
    (tmp_path / "c.toml").write_text(text)
    return read_family(tmp_path / "c.toml")


def tops(tmp_path, layer, head):
    return [state[0] for state in family_of(tmp_path, f"{{{layer}}}, {{}}", head).shapes]


def write(path, *contours, units=4, extra=""):
    """Closed contours as DXF, or filled ones as Gerber."""
    if path.suffix == ".dxf":
        document = ezdxf.new(units=units)
        for corners in contours:
            document.modelspace().add_lwpolyline(corners.tolist(), close=True)
        return document.saveas(path)
    text = "%FSLAX46Y46*%%MOMM*%" + extra
    for corners in contours:
        first, *rest = (f"X{x * 1e6:.0f}Y{y * 1e6:.0f}" for x, y in (*corners, corners[0]))
        text += f"G36*{first}D02*{'D01*'.join(rest)}D01*G37*"
    return path.write_text(text + "M02*")


def same(shape, corners, holes=()):
    return (shape ^ shapely.Polygon(corners, holes)).area < 1e-9


def test_a_range_makes_the_states_that_could_be_typed(tmp_path):
    head = CENTRED + 'parameters.a = {from = 0, to = "p", step = 1.2}'
    family = family_of(tmp_path, f"{{{PATCH}, repeat = 3}}", head, state="")
    assert family.states == ("a=0", "a=1.2", "a=2.4", "a=3.6", "a=4.8", "a=6")
    assert shapely.area(family.shapes) == pytest.approx(np.outer(np.arange(6) ** 2, [1.44] * 3))
    typed = family_of(tmp_path, "{rectangles = [[1.8, 1.8, 4.2, 4.2]]}, {}")
    assert family.shapes[2][0].equals(typed.shapes[0][0])


def test_each_state_takes_the_product_of_the_parameters_that_it_uses(tmp_path):
    head = CENTRED + "parameters = {w = 0.5, r = {from = 2, to = 0, count = 3}, x = [0, 0.5]}"
    head += '\n[[states]]\nname = "bare"\nlayers = [{}, {}]'
    family = family_of(tmp_path, '{rings = [["x", 0, "r - w", "r"]]}, {}', head)
    assert family.states[:4] == ("bare", "s r=2 x=0", "s r=2 x=0.5", "s r=1 x=0")
    areas = np.array([0, 1.75, 1.75, 0.75, 0.75, 0, 0]) * pi
    assert shapely.area(family.shapes)[:, 0] == pytest.approx(areas, rel=5e-4)
    assert family.shapes[2][0].centroid.coords[0] == pytest.approx((3.5, 3))


def test_a_layer_is_cut_mirrored_turned_and_inverted_in_that_order(tmp_path):
    layer = 'rectangles = [[3, 3, 6, 4]], cut = {rectangles = [[5, 0, 9, 9]]}, mirror = "m", '
    layer += 'rotate_deg = 90, inverted = "i"'
    bar, slot, mirrored, _ = tops(tmp_path, layer, "parameters = {m = [0, 1], i = [0, 1]}")
    assert (bar.bounds, mirrored.bounds) == ((2, 3, 3, 5), (2, 1, 3, 3))
    assert same(slot, CELL, [bar.exterior.coords])


def test_a_turned_bar_keeps_its_area_and_points_that_way(tmp_path):
    angles = np.random.default_rng(1).uniform(-720, 720, 20).round(2)
    head = f"{CENTRED}parameters.t = {angles.tolist()}"
    bars = tops(tmp_path, 'rectangles = [[0, -0.25, 2, 0.25]], rotate_deg = "t"', head)
    assert shapely.area(bars) == pytest.approx(1, abs=1e-5)
    centres = shapely.get_coordinates(shapely.centroid(bars)) - 3
    assert centres @ [1, 1j] == pytest.approx(np.exp(1j * np.radians(angles)), abs=1e-5)


def test_a_slot_on_pixels_is_the_complement_of_its_patch(tmp_path):
    head = f"pixel_mm = 0.5\n{CENTRED}parameters = {{a = [0, 2], i = [0, 1]}}"
    shapes = tops(tmp_path, f'{PATCH}, rotate_deg = 45, inverted = "i"', head)
    assert shapely.area(shapes).tolist() == [0, 36, 3, 33]


def test_arithmetic():
    assert evaluate(" -a**2 + max(1, sqrt(9)) / cosd(60) - (1 - 2)", {"a": 3}) == -2


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("9**9**9**9", "too large"),
        ("1e308 * 10 - 1e999", "too large"),
        ("1 / (a - 1)", "divides by zero"),
        ("(-a)**0.5", "no real value"),
        ("A", "Did you mean a"),
        ("2a", "not arithmetic"),
        ("a^2", "may hold only"),
        ("sin(a)", "sind"),
        ("a.real", "may hold only"),
        ("sqrt()", "number of arguments"),
        ("-a", "is -1, below 0"),
    ],
)
def test_a_faulty_expression_is_named_with_its_state(tmp_path, expression, message):
    with pytest.raises(mis_em.InputError, match=f"state 's a=1': .*{message}") as caught:
        tops(tmp_path, f'circles = [["a", 3, "{expression}"]]', "parameters.a = [1, 2]")
    assert expression in str(caught.value)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ("a = {from = 1, to = 2}", "parameters.a: give either count or step"),
        ("a = {from = 1, count = 2}", "parameters.a: to is missing"),
        ("a = {from = 1, to = 2, step = 1e-30}", "the limit is 256"),
        ("a = {from = 1, to = 2, count = 200}, t = [0, 1]", "200 of a × 2 of t make 400 states"),
        ("a = [1, 1], t = 0", "two states"),
        ("a = 1, t = 0, b = [1, 2]", "no state uses the parameter b"),
        ('a = [1, 2], t = "2*a"', "parameters.t: it cannot follow a"),
        ("p = 1", "is the period"),
        ("a = [4, 5], t = 45", "'s a=5': its copper leaves the cell"),
        ("a = [1, -1], t = 0", "x0 < x1"),
    ],
)
def test_a_faulty_range_names_the_cause(tmp_path, parameters, message):
    with pytest.raises(mis_em.InputError, match=message):
        tops(tmp_path, f'{PATCH}, rotate_deg = "t"', f"{CENTRED}parameters = {{{parameters}}}")


@pytest.mark.parametrize(
    ("offset", "head"),
    [
        (0, ""),
        (-3, ""),
        (-3, CENTRED),
        ((100, -80), "outline = [100, -74, 106, -80]"),
        ((100, -80), 'outline = "edge.gbr"'),
    ],
)
def test_drawn_layers_land_in_the_cell_and_in_register(tmp_path, offset, head):
    (tmp_path / "art").mkdir()
    write(tmp_path / "art/top.dxf", (ELL + offset) / 25.4, units=1)
    write(tmp_path / "low.gbr", ELL / 4 + offset)
    pen = "%TF.FileFunction,Profile*%%ADD10C,0.1*%D10*X100000000Y-80000000D02*"
    write(tmp_path / "edge.gbr", extra=pen + "X106000000D01*Y-74000000D01*")
    family = family_of(tmp_path, r"{file = 'art\top.dxf'}, {file = 'low.gbr'}", head)
    assert same(family.shapes[0][0], ELL)
    assert same(family.shapes[0][1], ELL / 4)


@pytest.mark.parametrize(
    ("contours", "units", "head", "message"),
    [
        ([ELL / 2], 4, "", 'Give origin = "corner" or "centre"'),
        ([ELL - 1], 4, "", "does not tell where the cell lies"),
        ([ELL + 100], 4, "", r"outline = \[100.0, 99.5, 106.0, 105.5\] if the copper is centred"),
        ([ELL], 1, "", "more than the period"),
        ([(ELL - 3) / 25.4], 0, "", "states no unit"),
        ([ELL / 25.4], 4, 'origin = "corner"', "may state the wrong unit"),
        ([ELL], 4, CENTRED, "x = 1 to 5, y = 1 to 4 mm, and the cell x = -3 to 3"),
        ([ELL], 4, "outline = [0, 0, 7, 7]", "7 × 7 mm, but period_mm is 6"),
        ([ELL], 4, "outline = [10, 0, 16, 6]\ncrop = true", "all outside"),
        ([ELL, CELL], 4, "", "dxf_edge"),
    ],
)
def test_a_drawing_whose_place_is_in_doubt_is_refused(tmp_path, contours, units, head, message):
    write(tmp_path / "a.dxf", *contours, units=units)
    with pytest.raises(mis_em.InputError, match=message):
        tops(tmp_path, 'file = "a.dxf"', head)


def test_a_contour_around_the_cell_places_it_as_a_sheet_or_an_outline(tmp_path):
    write(tmp_path / "a.dxf", (ELL + 50) * 1000, CELL * 999.8 + 50_000, units=1)
    layers = '{file = "a.dxf", dxf_edge = "copper"}, {file = "a.dxf", dxf_edge = "outline"}'
    ((sheet, patch),) = family_of(tmp_path, layers, 'dxf_unit = "um"').shapes
    assert same(sheet, CELL, [ELL])
    assert same(patch, ELL)


@pytest.mark.parametrize("negative", ["%TF.FilePolarity,Negative*%", "%IPNEG*%"])
def test_a_negative_gerber_draws_the_openings(tmp_path, negative):
    write(tmp_path / "a.gbr", ELL, extra=negative)
    write(tmp_path / "empty.gbr", extra=negative)
    ((slot, solid),) = family_of(tmp_path, '{file = "a.gbr"}, {file = "empty.gbr"}').shapes
    assert same(slot, CELL, [ELL])
    assert same(solid, CELL)


def test_states_are_cropped_out_of_one_board(tmp_path):
    write(tmp_path / "a.gbr", ELL, ELL[:, ::-1] + (6, 0))
    layers = '{file = "a.gbr"}, {}'
    head = f'crop = true\n[[states]]\nname = "r"\noutline = [0, 0, 6, 6]\nlayers = [{layers}]'
    left, right = family_of(tmp_path, layers, head, 'name = "s"\noutline = [6, 0, 12, 6]').shapes
    assert same(left[0], ELL)
    assert same(right[0], ELL[:, ::-1])


def test_an_edited_drawing_is_noticed_though_its_size_and_time_are_the_same(tmp_path):
    write(path := tmp_path / "a.gbr", ELL)
    family, before = family_of(tmp_path, '{file = "a.gbr"}, {}'), path.stat()
    assert read_family(tmp_path / "c.toml") is family
    write(path, ELL + 0.5)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert same(read_family(tmp_path / "c.toml").shapes[0][0], ELL + 0.5)


def test_a_run_is_exported_as_drawn_once_its_drawings_are_gone(tmp_path):
    write(tmp_path / "a.dxf", ELL)
    write(tmp_path / "a.gbr", ELL)
    family_of(tmp_path, '{file = "a.dxf"}, {file = "a.gbr", mirror = true}')
    cells = dict.fromkeys(("ms1_cell", "ms2_cell"), str(tmp_path / "c.toml"))
    project = to_project(study(surfaces=cells | {"gap_mm": 1.0}, fabrication={"border_mm": 0}))
    (run := tmp_path / "run").mkdir()
    save_as_built(project.record, build(project, mis_em.Machine()), run)
    for path in tmp_path.glob("a.*"):
        path.unlink()
    assert "design's own copy" in " ".join(texts(to_project(run).findings))
    mis_em.export(run, tmp_path)
    first_met = read_gerber(tmp_path / "ms1/ms1-L2.gbr")
    assert same(first_met & shapely.Polygon(CELL), ELL)
