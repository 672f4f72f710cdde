"""The README's pictures: `pictures.py RUN_FOLDER`, of a run of the demo. It needs Chromium."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.patches import Polygon

from geometry.copper import polygons, rectangle
from mis_em.cells.built_in import FIXED
from mis_em.exchange.boards.drawing import COPPER, ROLES

IMAGES = Path(__file__).parents[1] / "docs" / "images"
CELL, RED = 6, "#d62728"


def seen(x, y, z):
    """An oblique view: x to the right, z up, and y away."""
    x, y, z = np.broadcast_arrays(x, y, z)
    return np.stack([x + 0.55 * y, z + 0.38 * y], axis=-1)


def sheet(ax, shape, z, **style):
    for each in polygons(shape):
        ax.add_patch(Polygon(seen(*each.exterior.xy, z), **style))


def board(ax, width, depth, x, z, thickness):
    left, right, near, far = x - width / 2, x + width / 2, -depth / 2, depth / 2
    top, style = z + thickness, {"edgecolor": "0.35", "linewidth": 0.6}
    front = seen([left, right, right, left], near, [z, z, top, top])
    side = seen(right, [near, far, far, near], [z, z, top, top])
    for face in (front, side):
        ax.add_patch(Polygon(face, facecolor="#cfc5a0", **style))
    sheet(ax, shapely.box(left, near, right, far), top, facecolor=ROLES["laminate"], **style)
    for cell_x in np.arange(left, right, CELL):
        for cell_y in np.arange(near, far, CELL):
            size = 1.4 + np.cos((cell_x - x) ** 2 / 260)
            patch = shapely.Point(cell_x + 3, cell_y + 3).buffer(size, cap_style="square")
            sheet(ax, patch, top, facecolor=COPPER)


def arrow(ax, start, end, colour="k", style="-|>", **text):
    pen = {"arrowstyle": style, "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.3}
    ax.annotate("", seen(*end), seen(*start), arrowprops=pen, **text)


def label(ax, at, words, **style):
    ax.text(*seen(*at), words, **{"va": "center", "size": 10} | style)


def the_stack(ax):
    sheet(ax, rectangle(104, 60), 0, facecolor="0.8", edgecolor="0.45")
    board(ax, 72, 36, 0, 0, 3)
    board(ax, 48, 36, 12, 22, 3)
    label(ax, (-50, -25, 0), "metal frame", size=9)
    label(ax, (-42, 6, 10), "MS 1: fixed", ha="right", weight="bold")
    label(ax, (-16, 6, 26), "MS 2: slides", ha="right", weight="bold")
    arrow(ax, (40, -18, 23.5), (56, -18, 23.5), style="<|-|>")
    label(ax, (48, -18, 20), "shift", ha="center")
    arrow(ax, (24, -18, 3), (24, -18, 22), style="<|-|>")
    ax.text(*seen(25, -18, 12), "gap", bbox={"color": "w", "pad": 1}, size=10)
    for x in (-24, 0, 24):
        arrow(ax, (x, -30, -13), (x, -30, -2), RED)
    label(ax, (0, -30, -17), "a plane wave, or a feed", ha="center", color=RED)
    ax.plot(*seen(12, 0, [25, 50]).T, "k--", linewidth=0.7)
    arrow(ax, (12, 0, 25), (25, 0, 49), RED)
    label(ax, (14, 0, 43), "θ")
    label(ax, (27, 0, 49), "beam", color=RED)
    for name, (x, y, z) in {"x": (13, 0, 0), "y": (0, 17, 0), "z": (0, 0, 13)}.items():
        arrow(ax, (-62, 0, 32), (x - 62, y, z + 32))
        label(ax, (1.2 * x - 62, 1.2 * y, 1.2 * z + 32), name, ha="center")
    ax.set(xlim=(-72, 72), ylim=(-32, 53), title="The stack, with its gap drawn wide")


def a_cell(ax):
    family = FIXED["rotator"]()
    names = "L3: a grating", "L2: an arrow,\nwhich sets the phase", "L1: a crossed grating"
    for number, (shape, name) in enumerate(zip(family.shapes[5], names, strict=True)):
        z = 3 * number
        sheet(ax, shapely.box(0, 0, CELL, CELL), z, facecolor=ROLES["laminate"], edgecolor="0.35")
        sheet(ax, shape, z, facecolor=COPPER)
        label(ax, (7.8, 3, z), name)
    label(ax, (3, 0, -0.8), "6 mm at 12.2 GHz", ha="center")
    ax.set(xlim=(-0.5, 17), ylim=(-3, 10), title="One rotator cell, layer by layer")


figure = Figure((10.5, 4.1), layout="constrained")
for axes, draw in zip(figure.subplots(1, 2, width_ratios=(4, 3)), (the_stack, a_cell), strict=True):
    draw(axes)
    axes.set_aspect(1)
    axes.set_axis_off()
figure.savefig(IMAGES / "stack.png", dpi=100)

page = (Path(sys.argv[1]) / "report.html").resolve().as_uri()
options = "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1060,915"
subprocess.run(["chromium", *options, f"--screenshot={IMAGES / 'report.png'}", page], check=True)
