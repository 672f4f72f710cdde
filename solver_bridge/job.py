"""A job: everything that decides one Meep run, as plain data."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.grid import Rectangle, merge_rectangles, to_pixels
from geometry.stack import PERIODIC_AXES, Stack
from solver_bridge.worker.radiation import Complex, Real

Drive = Callable[[Real, Real], Complex]
"""The incident Hx and Hy, [2, x, y], at z = 0 on a grid of x and y in mm from MS 1's centre."""


@dataclass(frozen=True)
class Numerics:
    """What trades time for accuracy. docs/validation.md gives the error of the defaults."""

    grid_mm: float = 0.5
    padding_mm: float = 3.0
    pml_mm: float = 4.0
    tolerance_db: float = -30.0
    max_travel_mm: float = 2500.0
    courant: float = 0.57
    bandwidth: float = 0.2
    pml_reflection: float = 1e-7


@dataclass(frozen=True, eq=False)
class Job:
    """`spec` is job.json; `current[2, x, y]` is the source on the pixels of the frame's opening."""

    spec: dict[str, Any]
    current: NDArray[np.complex64]

    @property
    def text(self) -> str:
        return json.dumps(self.spec, sort_keys=True, separators=(",", ":"))


def build_job(
    stack: Stack,
    drive: Drive,
    frequencies_ghz: Sequence[float],
    loss_frequency_ghz: float,
    numerics: Numerics,
) -> Job:
    """Put `stack` on the grid. Its loss tangents hold at `loss_frequency_ghz`."""
    spec = outline(stack, frequencies_ghz, numerics)
    grid = numerics.grid_mm
    sheets = [{"z": 0, "rectangles": _frame(spec)}]
    for (board, _), slab in zip(stack.placed_boards(), spec["slabs"], strict=True):
        x, y, z = slab["box"][:3]
        scale = to_pixels(board.pixel_mm, grid, "the copper's finest detail")
        spacing = to_pixels(board.substrate.thickness_mm, grid, "the substrate's thickness")
        for layer, copper in enumerate(board.copper):
            rectangles = np.reshape(merge_rectangles(copper), (-1, 4)) * scale + [x, y, x, y]
            sheets.append({"z": z + layer * spacing, "rectangles": rectangles.astype(int).tolist()})
    spec |= {"sheets": sheets, "loss_frequency_ghz": float(loss_frequency_ghz)}

    h_x, h_y = drive(*((np.arange(n) + 0.5 - n / 2) * grid for n in spec["aperture"]))
    # Driving the opening with the opposite of the current that a metal lid would carry gives
    # the exact field beyond the frame, for any incident wave.
    return Job(spec, (2 * np.array([-h_y, h_x]) + 0.0).astype(np.complex64))


def outline(stack: Stack, frequencies_ghz: Sequence[float], numerics: Numerics) -> dict[str, Any]:
    """A job's description without its copper, which is enough to size it."""
    grid = numerics.grid_mm
    slabs: list[dict[str, Any]] = []
    for board, corner in stack.placed_boards():
        low = [to_pixels(length, grid, "a board's position") for length in corner]
        size = [to_pixels(n, grid, "a board's size") for n in (*board.size_mm, board.thickness_mm)]
        slabs.append(
            {
                "box": low + [a + b for a, b in zip(low, size, strict=True)],
                "permittivity": float(board.substrate.permittivity),
                "loss_tangent": float(board.substrate.loss_tangent),
            }
        )
    boxes = np.array([slab["box"] for slab in slabs])
    solid = np.concatenate([boxes[:, :3].min(axis=0), boxes[:, 3:].max(axis=0)])
    periodic = PERIODIC_AXES[stack.mode]
    outwards = np.array([-1, -1, -1, 1, 1, 1]) * np.tile([not p for p in (*periodic, False)], 2)
    padding = max(3, math.ceil(numerics.padding_mm / grid))
    pml = max(4, math.ceil(numerics.pml_mm / grid))
    hood = solid + outwards * max(2, padding // 2)
    return {
        "grid_mm": float(grid),
        "frequencies_ghz": [float(f) for f in frequencies_ghz],
        "periodic": list(periodic),
        "aperture": slabs[0]["box"][3:5],
        "slabs": slabs,
        "hood": hood[[0, 1, 3, 4, 5]].tolist(),
        "domain": (solid + outwards * (padding + pml)).tolist(),
        "pml": pml,
        "pml_reflection": numerics.pml_reflection,
        "courant": numerics.courant,
        "bandwidth": numerics.bandwidth,
        "tolerance_db": float(numerics.tolerance_db),
        "max_travel_mm": float(numerics.max_travel_mm),
    }


def _frame(spec: dict[str, Any]) -> list[Rectangle]:
    """Metal from the opening out through the PML."""
    x0, y0, _, x1, y1, _ = spec["domain"]
    columns, rows = spec["aperture"]
    sides = [(x0, y0, 0, y1), (columns, y0, x1, y1), (x0, y0, x1, 0), (x0, rows, x1, y1)]
    return [side for side in sides if side[0] < side[2] and side[1] < side[3]]
