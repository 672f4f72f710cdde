"""A finite stack in openEMS, as an independent check of Meep.

It has a mesh of its own, graded, and with the usual thirds rule at the copper's edges. Its copper
is as wide as Meep's, but has no loss.
"""

from __future__ import annotations

import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from geometry.arrays import Complex, Real
from geometry.copper import Shape, polygons, without_holes
from geometry.stack import Stack
from solver_bridge.errors import SolverError
from solver_bridge.job import Numerics
from solver_bridge.layered import Cover
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, wavenumber

_STEPS_A_WAVELENGTH = 20


def check_installed(python: str) -> None:
    try:
        found = (
            subprocess.run([python, "-c", "import openEMS"], capture_output=True).returncode == 0
        )
    except OSError:
        found = False
    if not found:
        raise SolverError(
            f"{python} has no openEMS. On Debian: sudo apt-get install python3-openems"
        )


def far_field(
    stack: Stack,
    frequency_ghz: float,
    numerics: Numerics,
    angles_deg: tuple[Real, Real],
    python: str,
    threads: int,
) -> Complex:
    """r E in mm as [2, theta, phi], for a unit plane wave, after `max_travel_mm`.

    `grid_mm` is the step across an edge of the copper.
    """
    with tempfile.TemporaryDirectory() as scratch:
        angles = {"theta_deg": angles_deg[0].tolist(), "phi_deg": angles_deg[1].tolist()}
        Path(scratch, "job.json").write_text(
            json.dumps(_describe(stack, frequency_ghz, numerics) | angles)
        )
        worker = Path(__file__).with_name("openems_worker.py")
        # Isolated, so that our modules beside the worker cannot shadow the standard library's.
        command = [python, "-I", str(worker), scratch, str(threads)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise SolverError(f"openEMS failed: {done.stderr.strip()[-500:]}")
        cover = Cover(stack.cover, wavenumber(frequency_ghz))
        field: Complex = np.load(Path(scratch, "far.npy")) * cover.transfer()[0]
        return field


def _describe(stack: Stack, frequency_ghz: float, numerics: Numerics) -> dict[str, Any]:
    """In mm. Every dielectric face gets a plane of its own."""
    step, wavelength = numerics.grid_mm, LIGHT_MM_GHZ / frequency_ghz
    sheets: list[tuple[float, Shape]] = [
        (z, placed.pose.place(copper.shape).buffer(placed.board.foil.growth_mm, join_style="mitre"))
        for placed, z, copper in stack.copper
    ]
    outlines = [stack.laminate(placed) for placed in stack.boards]
    far = shapely.union_all(outlines).envelope.buffer(10 * wavelength, join_style="mitre")
    sheets[0] = 0.0, sheets[0][1] | (far - stack.opening)
    slabs = [
        (far if z < 0 else stack.laminate(placed), z, round(z + layer.thickness_mm, 9), layer)
        for placed, z, layer in stack.dielectrics
    ]
    faces = {z for z, _ in sheets} | {z for _, *ends, _ in slabs for z in ends}
    beside = [z + way * step for z, _ in sheets for way in (-1, 1)]
    heights = [
        *faces,
        *_merged([z for z in beside if min(abs(z - f) for f in faces) > step / 2], step),
    ]
    sides = np.reshape([each.bounds for each in outlines], (-1, 2)).T
    lines = [
        _lines([each & far.buffer(-1) for _, each in sheets], sides[a], a, step) for a in (0, 1)
    ]
    densest = max(layer.permittivity for _, _, layer in stack.dielectrics)
    return {
        "frequency_ghz": frequency_ghz,
        "travel_mm": numerics.max_travel_mm,
        "padding_mm": numerics.padding_mm,
        "lines": [*lines, sorted(heights)],
        "longest_steps": [wavelength / _STEPS_A_WAVELENGTH / index for index in (densest**0.5, 1)],
        "opening": stack.opening.bounds,
        "slabs": [
            [shape.bounds, low, high, layer.permittivity, layer.loss_tangent, _holes(shape)]
            for shape, low, high, layer in slabs
        ],
        "sheets": [[z, _contours(shape, step)] for z, shape in sheets],
    }


def _contours(shape: Shape, step: float) -> list[list[list[float]]]:
    """Shrunk by a hair. Edges that face both ways share two lines, and lie midway between them.

    openEMS samples the field across the edge just there, and would make it a spike of metal.
    """
    pieces = without_holes(shape.buffer(-step / 1000, join_style="mitre"))
    return [np.transpose(piece.exterior.coords[:-1]).tolist() for piece in pieces]


def _holes(laminate: Shape) -> list[list[float]]:
    """Each one's x, y and radius."""
    holes = polygons(laminate.envelope - laminate)
    return [[*hole.centroid.coords[0], (hole.area / np.pi) ** 0.5] for hole in holes]


def _lines(copper: list[Shape], sides: Real, axis: int, step: float) -> list[float]:
    """A third of a step inside each edge and two thirds outside, and the boards' `sides`."""
    rings = shapely.get_rings([polygon for shape in copper for polygon in polygons(shape)])
    wanted = []
    for corners in map(shapely.get_coordinates, rings):
        along = np.diff(corners, axis=0)
        outwards = np.sign(along[:, 1 - axis]) * (1 - 2 * axis)
        for start, run, way in zip(corners[:-1, axis], along[:, axis], outwards, strict=True):
            if abs(run) < 1e-6:
                wanted += [start - way * step / 3, start + 2 * way * step / 3]
            elif way:  # A slanted edge gets an even mesh.
                low, high = sorted((start, start + run))
                wanted += (step * np.arange(np.floor(low / step), high / step + 1)).tolist()
    lines = _merged([x for x in wanted if sides.min() - step < x < sides.max() + step], step)
    return sorted(
        [*lines, *(x for x in _merged(sides.tolist(), step) if np.abs(x - lines).min() > step)]
    )


def _merged(lines: list[float], step: float) -> Real:
    """Those that lie much less than a step apart become one."""
    groups: list[list[float]] = []
    for line in np.unique(np.round(lines, 6)).tolist():
        if groups and line - groups[-1][0] < 0.6 * step:
            groups[-1].append(line)
        else:
            groups.append([line])
    return np.array([np.mean(group) for group in groups])
