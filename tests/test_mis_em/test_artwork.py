"""DXF and Gerber files against the exact areas and centres of what they draw."""

from math import pi, sqrt

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.math import rational_bspline_from_arc
from support import study

from geometry.copper import merge
from geometry.fabrication import dxf, gerber
from geometry.fabrication.panel import Panel
from mis_em import InputError
from mis_em.formats.artwork.curves import disc
from mis_em.formats.artwork.dxf import read_dxf
from mis_em.formats.artwork.gerber import read_gerber
from mis_em.study.load import to_project

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
MIRRORED = {"extrusion": (0, 0, -1)}
HEAD = "%FSLAX24Y24*%%MOMM*%G75*"


def assert_copper(artwork, area, centre):
    """A circle of 128 sides lacks 0.04% of its area."""
    image = artwork.image()
    assert image.area == pytest.approx(area, rel=6e-4)
    assert image.centroid.coords[0] == pytest.approx(centre, abs=1e-3)


def dxf_of(tmp_path, draw, units=4, version="R2010", form="asc"):
    document = ezdxf.new(version, units=units)
    draw(document.modelspace())
    document.saveas(tmp_path / "a.dxf", fmt=form)
    return read_dxf(tmp_path / "a.dxf")


def gerber_of(tmp_path, body, head=HEAD):
    (tmp_path / "a.gbr").write_text(f"{head}{body}M02*".replace("*", "*\r\n"))
    return read_gerber(tmp_path / "a.gbr")


def square(space, corners=SQUARE, **attributes):
    return space.add_lwpolyline(corners, close=True, dxfattribs=attributes)


def loose_slot(space):
    space.add_line((0, 1), (3, 1.0004))
    space.add_arc((0, 0), 1, 90, 270)
    space.add_line((3, -1), (0, -1))
    space.add_line((1, 0), (1, 0))
    space.add_line((0, -1), (3, -1))
    space.add_arc((-3, 0), 1, 90, 270, dxfattribs=MIRRORED)


def nested(space):
    square(space), square(space), space.add_circle((2, 2), 1.5), space.add_circle((2, 2), 1)


def hatched_ring(space):
    hatch = space.add_hatch()
    for radius in (2, 1):
        hatch.paths.add_edge_path().add_arc((1, 0), radius)
        space.add_circle((1, 0), radius)


def blocks(space):
    inner, outer = space.doc.blocks.new("inner", (1, 0)), space.doc.blocks.new("outer")
    inner.add_circle((2, 0), 0.5)
    outer.add_blockref("inner", (0, 0), {"xscale": -2}).grid((1, 2), (0, 3))
    space.add_blockref("outer", (10, 0), {"rotation": 90, "layer": "top"})


DRAWN = {
    "bulge": (
        lambda s: s.add_lwpolyline([(1, 0, 1), (3, 0, 0)], "xyb", close=True),
        pi / 2,
        (2, -4 / 3 / pi),
    ),
    "mirrored": (lambda s: s.add_polyline2d(SQUARE, close=True, dxfattribs=MIRRORED), 16, (-2, 2)),
    "wide loop": (lambda s: square(s, const_width=0.5, **MIRRORED), 8, (-2, 2)),
    "taper": (lambda s: s.add_lwpolyline([(0, 0, 2, 0), (3, 0)], "xyse"), 3, (1, 0)),
    "donut": (lambda s: square(s, [(0, 0, 1, 1, -1), (4, 0, 1, 1, -1)]), 4 * pi, (2, 0)),
    "circle": (lambda s: s.add_circle((1, 2), 2, dxfattribs=MIRRORED), 4 * pi, (-1, 2)),
    "ellipse": (lambda s: s.add_ellipse((1, 2), (3, 4), 0.2), 5 * pi, (1, 2)),
    "spline": (
        lambda s: s.add_spline().apply_construction_tool(rational_bspline_from_arc((1, 2), 2)),
        4 * pi,
        (1, 2),
    ),
    "solid": (lambda s: s.add_solid([(0, 0), (2, 0), (0, 1), (2, 1)], MIRRORED), 2, (-1, 0.5)),
    "overlap": (lambda s: (square(s), square(s, np.add(SQUARE, 2))), 28, (3, 3)),
    "loose": (loose_slot, 6 + pi, (1.5, 0)),
    "nested": (nested, 16 - 1.25 * pi, (2, 2)),
    "hatch": (hatched_ring, 3 * pi, (1, 0)),
    "blocks": (blocks, pi, (10, -0.5)),
}


@pytest.mark.parametrize(("draw", "area", "centre"), DRAWN.values(), ids=DRAWN)
def test_a_dxf_entity_is_the_copper_that_it_draws(tmp_path, draw, area, centre):
    assert_copper(dxf_of(tmp_path, draw), area, centre)


@pytest.mark.parametrize(("units", "mm"), [(1, 25.4), (9, 0.0254), (13, 1e-3), (0, 1)])
def test_a_binary_dxf_is_in_its_own_unit(tmp_path, units, mm):
    artwork = dxf_of(tmp_path, lambda s: s.add_circle((3 / mm, 0), 1 / mm), units, form="bin")
    assert_copper(artwork, pi, (3, 0))
    assert artwork.has_unit == bool(units)


def test_a_dxf_of_entities_alone_has_no_unit(tmp_path):
    tags = "0 SECTION 2 ENTITIES 0 CIRCLE 8 a 10 1 20 2 40 1 0 ENDSEC 0 EOF"
    (tmp_path / "a.dxf").write_text(tags.replace(" ", " \r\n"), "utf-8-sig")
    assert_copper(artwork := read_dxf(tmp_path / "a.dxf", "A"), pi, (1, 2))
    assert not artwork.has_unit
    (tmp_path / "a.dxf").write_text(tags[:-15].replace(" ", "\n"))
    with pytest.raises(InputError, match="not a valid DXF"):
        read_dxf(tmp_path / "a.dxf")


def test_an_entity_of_an_unknown_kind_is_named_on_its_own_layer(tmp_path):
    tags = "0 SECTION 2 ENTITIES 0 CIRCLE 8 a 10 1 20 2 40 1 0 ODD 8 b 0 ENDSEC 0 EOF"
    (tmp_path / "a.dxf").write_text(tags.replace(" ", "\n"))
    assert_copper(read_dxf(tmp_path / "a.dxf", "a"), pi, (1, 2))
    with pytest.raises(InputError, match="its ODD"):
        read_dxf(tmp_path / "a.dxf", "b")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (lambda s: s.add_text("A"), "its TEXT"),
        (lambda s: s.add_lwpolyline([(1, 1), (2, 1), (2, 2)]), r"LWPOLYLINE at \(1, 1\)"),
        (lambda s: square(s, layer="edge"), "dxf_layer: 0, edge"),
        (lambda s: s.add_circle((2, 2, 1.5), 1), "not flat"),
        (lambda s: (s.add_circle((2, 2), 1), s.add_circle((2.5, 2), 1)), "cross each other"),
        (lambda s: s.add_solid([(1, 1), (2, 1), (1, 2)]), "either may be a hole"),
        (lambda s: s.add_blockref("lost", (0, 0)), "lost is not in the file"),
    ],
)
def test_what_may_be_copper_in_a_dxf_is_never_dropped(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        dxf_of(tmp_path, lambda space: (square(space), more(space))).image()


FLASH = "D10*X10000Y20000D03*"
REGION = "G36*X0Y0D02*G01X40000D01*Y40000D01*X0D01*Y0D01*G37*"
THERMAL = 3 * pi - 2 * sum(
    s * (0.2 * sqrt(r * r - 0.01) + 2 * r * r * np.arcsin(0.1 / r)) for s, r in ((1, 2), (-1, 1))
)
PLOTTED = {
    "holed": ("%ADD10R,2X3X1*%" + FLASH, 6 - pi / 4, (1, 2)),
    "obround": ("%ADD10O,1X3*%" + FLASH, 2 + pi / 4, (1, 2)),
    "polygon": ("%ADD10P,2X4X45*%" + FLASH + "%LPC*ADD11R,1X9*%D11*D03*", 2 - sqrt(2), (1, 2)),
    "macro": (
        "%AMBAR*0 a bar*$3=$1x2*21,1,$3,1,2,0,$2*1,0,0.5,0,2*%%ADD10BAR,1X90*%" + FLASH,
        2 - pi / 16,
        (1, 4),
    ),
    "macro polygon": ("%AMOC*5,1,4,1,0,2,90*%%ADD10OC*%" + FLASH, 2, (1, 3)),
    "macro outline": ("%AMTRI*4,1,3,0,0,3,0,0,3,0,0,180*%%ADD10TRI*%" + FLASH, 4.5, (0, 1)),
    "macro line": ("%AMLINE*20,1,1,0,0,4,0,90*%%ADD10LINE*%" + FLASH, 4, (1, 4)),
    "thermal": ("%AMTH*7,1,0,4,2,0.2,90*%%ADD10TH*%" + FLASH, THERMAL, (1, 3)),
    "track": ("%ADD10C,1*%G54D10*X0Y0D02*X10000D01*X30000*", 3 + pi / 4, (1.5, 0)),
    "square pen": ("%ADD10R,1X1*%D10*X0Y0D02*X20000Y20000D01*", 5, (1, 1)),
    "ring": ("%ADD10C,1*%D10*X20000Y0D02*G2X20000Y0I-20000J0D01*", 4 * pi, (0, 0)),
    "quadrant": (
        "G74*G36*X0Y0D02*X10000D01*G3X0Y10000I10000D01*G1Y0D01*G37*",
        pi / 4,
        (4 / 3 / pi,) * 2,
    ),
    "clear": (
        REGION + "%ADD10C,2*%%ADD11C,1*%%LPC*%D10*X20000Y20000D03*%LPD*%D11*D03*",
        16 - 0.75 * pi,
        (2, 2),
    ),
    "hairline": (REGION + "%ADD10C,0*%D10*X0Y0D02*X90000D01*G3X0I-45000D01*", 16, (2, 2)),
    "mode with no star": ("G75\n%LPD*%G01\n%LPD*%" + REGION, 16, (2, 2)),
    "repeat": ("%SRX2Y3I5J10*%" + REGION + "%SR*%", 96, (4.5, 12)),
    "edge": (
        REGION + "G04 #@! TA.AperFunction,Profile*%ADD10C,1*%D10*X0Y0D02*X90000D01*",
        16,
        (2, 2),
    ),
}


@pytest.mark.parametrize(("body", "area", "centre"), PLOTTED.values(), ids=PLOTTED)
def test_a_gerber_object_is_the_copper_that_it_plots(tmp_path, body, area, centre):
    assert_copper(gerber_of(tmp_path, body), area, centre)


def test_a_board_edge_of_no_width_places_the_cell_and_is_no_copper(tmp_path):
    edge = "%ADD10C,0*%D10*X0Y0D02*X60000D01*Y60000D01*X0D01*Y0D01*"
    gerber_of(tmp_path, edge + "%ADD11R,4X3*%D11*X30000Y30000D03*")
    cell = tmp_path / "a.cell.toml"
    cell.write_text('period_mm = 6.0\n[[states]]\nname = "a"\nlayers = [{file = "a.gbr"}, {}]')
    [(patch, _)] = (
        to_project(study(surfaces={"ms1_cell": str(cell)})).setting.surfaces[0].family.shapes
    )
    assert patch.equals(shapely.box(1, 1.5, 5, 4.5))


def test_a_gerber_in_inches_without_trailing_zeros(tmp_path):
    artwork = gerber_of(
        tmp_path, "%AMDOT*1,1,$1,1,0*%%ADD10DOT,2*%D10*X01Y-005D03*", "%FSTAX24Y24*MOIN*%"
    )
    assert_copper(artwork, pi * 25.4**2, (50.8, -12.7))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("%LR45*%", "LR45"),
        ("%ABD12*%", "ABD12"),
        ("G91*", "G91"),
        ("%MOIN*%", "one unit"),
        ("%TF.FileFunction,Soldermask,Top*%", "not copper"),
        ("%SRX999Y999I1J1*%" + REGION, "over 20,000"),
        ("D11*", "undefined aperture 11"),
        ("%", "line 4, '%M02.', is never ended"),
        ("X1Y1D02\n%LPD*%", "line 4, 'X1Y1D02', is never ended"),
    ],
)
def test_a_gerber_that_would_be_misread_is_refused(tmp_path, body, message):
    with pytest.raises(InputError, match=message):
        gerber_of(tmp_path, body)


@pytest.mark.parametrize("seed", range(2))
def test_random_copper_comes_back_from_our_own_board_files(tmp_path, seed):
    copper = shapely.box(0, 0, 6, 6)
    for x, y, size in np.random.default_rng(seed).uniform(0.5, 5.5, (6, 3)):
        copper ^= disc(size / 2, x, y)
    panel = Panel(shapely.box(0, 0, 6, 6), (copper := merge([copper]),), [], 0)
    (tmp_path / "a.dxf").write_text(dxf.drawing(panel))
    (tmp_path / "a.gbr").write_text(gerber.copper_layer(panel, 0, "1"))
    for artwork in (read_dxf(tmp_path / "a.dxf", "L1"), read_gerber(tmp_path / "a.gbr")):
        assert (artwork.image() ^ copper).area < 1e-4
