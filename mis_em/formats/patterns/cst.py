"""CST's ASCII export: two angles, the total, two parts with their phases, the axial ratio."""

from __future__ import annotations

import re

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.formats.patterns.numbers import NumberLines, to_lines, to_numbers
from mis_em.formats.patterns.sheet import Column, Sheet

_COLUMNS = (
    "Theta [deg.]  Phi   [deg.]  Abs(Grlz)[dB    ]  Abs(Theta)[dB    ]  Phase(Theta)[deg.]  "
    "Abs(Phi  )[dB    ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]"
)
_NAME = re.compile(r"([a-z][a-z. ]*?)\s*(?:\(([^()\n]*)\))?[\s,;\"]*\[([^]\n]*)\]", re.IGNORECASE)
# The third column says what all the sizes are. Written so, a linear gain is absolute too.
_QUANTITIES = {
    "grlz": "abs(realised gain total)",
    "gain": "abs(gain total)",
    "dir": "abs(directivity total)",
    "p": "power",
    "rcs": "rcs",
}
_PARTS = {"the": "theta", "phi": "phi", "hor": "l3x", "ver": "l3y", "cop": "co", "cro": "cross"}


def find_header(text: str) -> int | None:
    """Its place among the lines, if this is CST's export."""
    for place, line in enumerate(text[:100_000].split("\n")):
        if len(line) < 1000 and len(re.findall(r"(?i)abs\s*\([^()]*\)[\s,;\"]*\[", line)) == 3:
            return place if re.search(r"(?i)phase\s*\(", line) else None
    return None


def read_cst(text: str, place: int) -> Sheet:
    lines = text.split("\n")
    names = list(_NAME.finditer(lines[place]))
    body = NumberLines("\n".join(lines[place + 1 :]), place + 2)
    values = body.rest(len(names)).T
    read = set(body.taken[0])
    for number, line in enumerate(lines[place + 1 :], place + 2):
        if number not in read and any(map(to_numbers, re.split(r"[\s,;]+", line)[:2])):
            raise InputError(f"line {number} is not a row of {len(names)} numbers")
    insides = [(name[2] or "").lower().strip(" .") for name in names]
    sizes = [i for name, i in zip(names, insides, strict=True) if name[1].lower() == "abs"]
    if len(sizes) != 3 or not all(part[:3] in _PARTS for part in sizes[1:]):
        raise InputError(f"its parts are {sizes[1:]}. Export theta and phi, or Ludwig 3's.")
    quantity, columns = _QUANTITIES.get(sizes[0], "field"), []
    for name, inside, column in zip(names, insides, values, strict=True):
        kind, part = name[1].lower(), _PARTS.get(inside[:3], "")
        unit = "(dB)" if "db" in name[3].lower() else "(linear)"
        meanings = {"abs": f"{quantity} {part} {unit}", "phase": f"phase {part} {name[3]}"}
        columns.append(Column.of(" ".join(name[0].split()), column, meanings.get(kind, "")))
    return Sheet(columns, body.taken, dict(enumerate(lines[:place], 1)))


def write_cst(theta: Real, phi: Real, fields: Complex, *_: float) -> list[str]:
    fields = fields.swapaxes(1, 2)
    power = np.abs(fields) ** 2 + 1e-30
    total, pure = power.sum(axis=0), np.abs((fields**2).sum(axis=0))
    axial = np.minimum(40, 10 * np.log10((total + pure) / np.maximum(total - pure, 1e-30)))
    (first, second), phases = 10 * np.log10(power), np.angle(fields, deg=True) % 360
    columns = theta.T, phi.T, 10 * np.log10(total), first, phases[0], second, phases[1], axial
    return [_COLUMNS, "-" * len(_COLUMNS), *to_lines(*columns)]
