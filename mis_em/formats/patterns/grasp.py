"""GRASP's .cut: for each cut a line of text, seven numbers, and its rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import from_ludwig
from mis_em.formats.patterns.numbers import NumberLines, to_complex, to_lines
from mis_em.formats.patterns.outside import OutsidePattern
from mis_em.formats.patterns.settings import take_settings

_Cut = tuple[Real, Real, Complex]


def read_cut(text: str) -> list[OutsidePattern]:
    lines, texts = NumberLines(text), ["", *text.split("\n")]
    blocks: list[dict[tuple[float, float], _Cut]] = []
    titles: list[str] = []
    had_numeric_text = False
    while lines:
        # No row has seven numbers, so whatever comes just before seven is the line of text.
        if len(lines.peek(1)[1]) == 7:
            lines.take(1, len(lines.peek()[1]))
            had_numeric_text = True
        elif had_numeric_text and lines.peek()[0] == lines.taken.max() + 1:
            raise InputError(f"the cut above line {lines.peek()[0]} is cut short")
        title = texts[lines.peek()[0] - 1]
        key, cut = _read_one(lines)
        if not blocks or key in blocks[-1]:  # The same cut again starts the next frequency.
            blocks.append({})
            titles.append(title)
        blocks[-1][key] = cut
    if not blocks:
        raise InputError("it holds no cut")
    joined = (
        [np.concatenate(part, -1) for part in zip(*cuts.values(), strict=True)] for cuts in blocks
    )
    patterns = [OutsidePattern(theta, phi, fields, "gain") for theta, phi, fields in joined]
    ghz = [_frequency(title) for title in titles]
    if None in ghz or len(set(ghz)) < len(ghz):
        return patterns
    return [replace(p, frequency_ghz=each) for p, each in zip(patterns, ghz, strict=True)]


def _frequency(title: str) -> float | None:
    """Only one that has its unit."""
    found = {value for key, value in take_settings(title[:300])[0] if key == "frequency"}
    return found.pop() if len(found) == 1 and "hz" in title.lower() else None


def _read_one(lines: NumberLines) -> tuple[tuple[float, float], _Cut]:
    start, step, count, fixed, components, kind, parts = lines.take(1, 7)[0]
    if parts not in (2, 3):
        raise InputError(f"line {lines.taken.item()}: NCOMP is {parts:g}, where a far field has 2")
    a, b, *third = to_complex(lines.take(count, 2 * int(parts)))
    if np.any(third):
        raise InputError("it has three components, so it is a near field. Export the far field.")
    if components not in (1, 2, 3) or kind not in (1, 2):
        raise InputError(
            f"it has ICOMP {components:g} and ICUT {kind:g}. Only theta and phi, circular or "
            "linear components (ICOMP 1 to 3) in polar or conical cuts (ICUT 1 or 2) can be read."
        )
    angles = start + step * np.arange(count), np.full(int(count), fixed)
    theta, phi = angles if kind == 1 else angles[::-1]
    if components == 2:  # right- and left-hand
        a, b = (a + b) / 2**0.5, -1j * (a - b) / 2**0.5
    fields = np.array([a, b]) if components == 1 else from_ludwig(a, b, np.radians(phi))
    return (kind, fixed), (theta, phi, fields)


def write_cut(theta: Real, phi: Real, fields: Complex, ghz: float, _: float) -> list[str]:
    lines, step = [], theta[1, 0] - theta[0, 0]
    for i, fixed in enumerate(phi[0, :-1]):
        lines += [
            f"Field data in cuts at {ghz:g} GHz",
            f"0.0 {step:.9g} {len(theta)} {fixed:.6f} 1 1 2",
        ]
        lines += to_lines(*fields[:, :, i])
    return lines
