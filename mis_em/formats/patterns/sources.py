"""Far fields as sources for a solver: CST's .ffs and HFSS's .ffd."""

from __future__ import annotations

import re

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.formats.patterns.numbers import NumberLines, to_complex, to_lines
from mis_em.formats.patterns.outside import VOLTS, OutsidePattern, Scale


def read_ffs(text: str) -> list[OutsidePattern]:
    lines = NumberLines(text)
    _, count = lines.take(2, 1)[:, 0]
    _, z_axis, x_axis = lines.take(3, 3)
    turned = not np.allclose([z_axis, x_axis], [[0, 0, 1], [1, 0, 0]], atol=1e-6)
    note = "The file's own axes are taken as ours, though it turns them." if turned else ""
    patterns = []
    for *_, watts, hertz in lines.take(4 * count, 1).reshape(-1, 4):
        rows = lines.take(lines.take(1, 2).prod(), 6)
        fields = to_complex(rows[:, 2:]) / VOLTS / (watts**0.5 if watts > 0 else 1)
        scale: Scale = "gain" if watts > 0 else "relative"
        patterns.append(
            OutsidePattern(rows[:, 1], rows[:, 0], fields, scale, True, hertz / 1e9, note)
        )
    return patterns


def write_ffs(theta: Real, phi: Real, fields: Complex, ghz: float, radiated: float) -> list[str]:
    """Like the other writers, from angles [theta, phi] and `fields[2, theta, phi]`."""
    return [
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n",
        "// #Frequencies\n1\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n",
        "// Radiated/Accepted/Stimulated Power , Frequency",
        f"{radiated:e}\n-1\n1\n{ghz * 1e9:.9e}\n",
        f"// >> Total #phi samples, total #theta samples\n{theta.shape[1]} {theta.shape[0]}\n",
        "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):",
        *to_lines(phi.T, theta.T, *(VOLTS * fields.swapaxes(1, 2))),
    ]


def read_ffd(text: str) -> list[OutsidePattern]:
    lines = NumberLines(text)
    spans = lines.take(2, 3)
    listed = bool(re.search(r"(?im)^\W*frequencies", text))
    note, patterns = "An .ffd file states no power, so one watt is assumed, as in HFSS.", []
    for _ in range(int(lines.take(1, 1).item()) if listed else 1):
        ghz = lines.take(1, 1).item() / 1e9 if listed else None
        fields = to_complex(lines.take(spans[:, 2].prod(), 4)) / VOLTS
        axes = (np.linspace(start, stop, int(count)) for start, stop, count in spans)
        theta, phi = (angles.ravel() for angles in np.meshgrid(*axes, indexing="ij"))
        patterns.append(OutsidePattern(theta, phi, fields, "gain", True, ghz, note))
    return patterns


def write_ffd(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    spans = (f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (theta[:, 0], phi[0]))
    return [*spans, "Frequencies 1", f"Frequency {ghz * 1e9:.9e}", *to_lines(*(VOLTS * fields))]
