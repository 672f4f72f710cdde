"""Write a far field as the lines of each format.

Every writer takes the angles in degrees as [theta, phi], E_θ and E_φ as [2, theta, phi] on the
scale of gain, the frequency in GHz, and the share of the power that is radiated.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.formats.patterns.outside import UNIT_GAIN_VOLTS

_NO_POWER = 1e-30
"""This floor keeps the level of a null finite."""


def _rows(*columns: Real | Complex, form: str = ".8e", delimiter: str = " ") -> list[str]:
    """Give a line to each sample, in which a complex column becomes two."""
    parts = [p for c in columns for p in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]
    rows = np.reshape(parts, (len(parts), -1)).T
    return [delimiter.join(f"{value:{form}}" for value in row) for row in rows]


def _ffs(theta: Real, phi: Real, fields: Complex, ghz: float, radiated: float) -> list[str]:
    return [
        "// CST Farfield Source File\n\n// Version:\n3.0\n\n// Data Type\nFarfield\n",
        "// #Frequencies\n1\n\n// Position\n0 0 0\n\n// zAxis\n0 0 1\n\n// xAxis\n1 0 0\n",
        "// Radiated/Accepted/Stimulated Power , Frequency",
        f"{radiated:e}\n-1\n1\n{ghz * 1e9:.9e}\n",
        f"// >> Total #phi samples, total #theta samples\n{theta.shape[1]} {theta.shape[0]}\n",
        "// >> Phi, Theta, Re(E_Theta), Im(E_Theta), Re(E_Phi), Im(E_Phi):",
        *_rows(phi.T, theta.T, *(UNIT_GAIN_VOLTS * fields.swapaxes(1, 2))),
    ]


def _cst_ascii(theta: Real, phi: Real, fields: Complex, *_: float) -> list[str]:
    header = (
        "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dB    ]  Abs(Theta)[dB    ]  Phase(Theta)[deg.]  "
        "Abs(Phi  )[dB    ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]"
    )
    fields = fields.swapaxes(1, 2)
    power = np.abs(fields) ** 2 + _NO_POWER
    total, linear = power.sum(axis=0), np.abs((fields**2).sum(axis=0))
    axial = np.minimum(40, 10 * np.log10((total + linear) / np.maximum(total - linear, _NO_POWER)))
    levels, phases = 10 * np.log10(power), np.angle(fields, deg=True) % 360
    parts = levels[0], phases[0], levels[1], phases[1]
    return [header, "-" * len(header), *_rows(theta.T, phi.T, 10 * np.log10(total), *parts, axial)]


def _ffd(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    spans = (f"{axis[0]:g} {axis[-1]:g} {len(axis)}" for axis in (theta[:, 0], phi[0]))
    volts = UNIT_GAIN_VOLTS * fields
    return [*spans, "Frequencies 1", f"Frequency {ghz * 1e9:.9e}", *_rows(*volts)]


def _cut(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    lines, step = [], theta[1, 0] - theta[0, 0]
    for i, plane in enumerate(phi[0, :-1]):
        head = f"0.0 {step:.9g} {len(theta)} {plane:.6f} 1 1 2"
        lines += [f"Field data in cuts at {ghz:g} GHz", head, *_rows(*fields[:, :, i])]
    return lines


def _csv(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    gain = 10 * np.log10((np.abs(fields) ** 2).sum(axis=0) + _NO_POWER)
    columns = np.full(theta.shape, ghz), theta, phi, gain, *fields
    return [
        "frequency_ghz,theta_deg,phi_deg,total_gain_dbi,e_theta_re,e_theta_im,e_phi_re,e_phi_im",
        *_rows(*columns, form=".8g", delimiter=","),
    ]


WRITERS: dict[str, Callable[[Real, Real, Complex, float, float], list[str]]] = {
    ".ffs": _ffs,
    ".txt": _cst_ascii,
    ".ffd": _ffd,
    ".cut": _cut,
    ".csv": _csv,
}
