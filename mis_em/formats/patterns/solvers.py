"""Read the layouts that CST, HFSS, GRASP and FEKO fix. Their angles are in degrees."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import from_ludwig
from mis_em.formats.delimited import only_numbers
from mis_em.formats.patterns.layout import NO_VALUE
from mis_em.formats.patterns.names import parse
from mis_em.formats.patterns.outside import UNIT_GAIN_VOLTS, OutsidePattern, Scale
from mis_em.formats.patterns.sheet import Column, Sheet

# CST's third column says what all its sizes are. Worded so, a linear gain is absolute too.
_CST_QUANTITIES = {
    "grlz": "abs(realised gain total)",
    "gain": "abs(gain total)",
    "dir": "abs(directivity total)",
    "p": "power",
    "rcs": "rcs",
}
_CST_PARTS = {"the": "theta", "phi": "phi", "hor": "l3x", "ver": "l3y", "cop": "co", "cro": "cross"}
_FEKO_NEEDS = {
    "file type": r"far\W*field",
    "coordinate system": "spherical",
    "result type": "gain|directivity|far.field",
}
_FEKO_FRAME = {"origin": [0, 0, 0], "u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
_GRASP_HEAD_WIDTH = 7


class _NumberLines:
    """The `rows` are the lines that hold only numbers. They are taken in order, from `next`."""

    def __init__(self, lines: list[str], first_line: int = 1) -> None:
        found = {n: row for n, line in enumerate(lines, first_line) if (row := only_numbers(line))}
        self.rows, self.line_numbers, self.next = list(found.values()), list(found), 0

    def take(self, count: float, width: int) -> Real:
        """Return the next rows as [count, width], or refuse a file that does not hold them."""
        start = self.next
        rows = self.rows[start : start + int(count)] if 1 <= count <= len(self.rows) else []
        odd = [start + i for i, row in enumerate(rows) if len(row) != width]
        if odd or not rows or len(rows) != count:
            where = f"line {self.line_numbers[odd[0]]}: " if odd else ""
            raise InputError(
                f"{where}expected {count:g} lines of {width} numbers after {start} lines of "
                "numbers. The file is cut short, damaged, or of another format."
            )
        if not (is_finite := (np.abs(rows) < NO_VALUE).all(axis=1)).all():
            line = self.line_numbers[start + is_finite.argmin()]
            raise InputError(f"line {line}: a value is not a finite number")
        self.next += len(rows)
        return np.array(rows)


def _to_complex(rows: Real) -> Complex:
    """Join alternating real and imaginary columns into fields [part, row]."""
    fields: Complex = (rows[:, ::2] + 1j * rows[:, 1::2]).T
    return fields


def read_ffs(text: str) -> list[OutsidePattern]:
    """Read CST's far-field source: its axes, each frequency's powers, and then each one's rows."""
    lines = _NumberLines(text.split("\n"))
    _, count = lines.take(2, 1)[:, 0]
    _, z_axis, x_axis = lines.take(3, 3)
    is_turned = not np.allclose([z_axis, x_axis], [[0, 0, 1], [1, 0, 0]], atol=1e-6)
    note = "The file's own axes are taken as ours, though it turns them." * is_turned
    patterns = []
    for *_, watts, hertz in lines.take(4 * count, 1).reshape(-1, 4):
        rows = lines.take(lines.take(1, 2).prod(), 6)
        fields = _to_complex(rows[:, 2:]) / UNIT_GAIN_VOLTS / (watts**0.5 if watts > 0 else 1)
        scale: Scale = "gain" if watts > 0 else "relative"
        phi, theta = rows[:, :2].T
        patterns.append(OutsidePattern(theta, phi, fields, scale, True, hertz / 1e9, note))
    return patterns


def read_ffd(text: str) -> list[OutsidePattern]:
    """Read HFSS's far-field data: the spans of θ and φ, and then each frequency's rows."""
    lines = _NumberLines(re.sub(r'(?im)^[ \t"]*frequenc(y|ies)\b[ \t",;]*', "", text).split("\n"))
    spans = lines.take(2, 3)
    has_frequencies = bool(re.search(r'(?im)^[ \t"]*frequencies', text))
    note, patterns = "An .ffd file states no power, so one watt is assumed, as in HFSS.", []
    for _ in range(int(lines.take(1, 1).item()) if has_frequencies else 1):
        ghz = lines.take(1, 1).item() / 1e9 if has_frequencies else None
        fields = _to_complex(lines.take(spans[:, 2].prod(), 4)) / UNIT_GAIN_VOLTS
        axes = (np.linspace(start, stop, int(count)) for start, stop, count in spans)
        theta, phi = (angles.ravel() for angles in np.meshgrid(*axes, indexing="ij"))
        patterns.append(OutsidePattern(theta, phi, fields, "gain", True, ghz, note))
    return patterns


def read_cut(text: str) -> list[OutsidePattern]:
    """Read GRASP's cuts, each of which is a line of text, seven numbers, and its rows."""
    texts = text.split("\n")
    lines, has_numeric_text = _NumberLines(texts), False
    blocks: list[dict[tuple[float, float], tuple[Real, Real, Complex]]] = []
    stated_ghz = []
    while (start := lines.next) < len(lines.rows):
        # No row has seven numbers, so whatever comes just before seven is the line of text.
        if [len(row) for row in lines.rows[start + 1 : start + 2]] == [_GRASP_HEAD_WIDTH]:
            lines.next, has_numeric_text = start + 1, True
        elif has_numeric_text and lines.line_numbers[start] == lines.line_numbers[start - 1] + 1:
            raise InputError(f"the cut above line {lines.line_numbers[start]} is cut short")
        title = texts[lines.line_numbers[lines.next] - 2]
        key, cut = _read_one_cut(lines)
        if not blocks or key in blocks[-1]:  # The same cut again starts the next frequency.
            blocks.append({})
            found = [value for key, value in parse(title).settings if key == "frequency"]
            stated_ghz.append(found[0] if len(found) == 1 and "hz" in title.lower() else None)
        blocks[-1][key] = cut
    if not blocks:
        raise InputError("it holds no cut")
    if None in stated_ghz or len(set(stated_ghz)) < len(blocks):
        stated_ghz = [None] * len(blocks)
    patterns = []
    for cuts, ghz in zip(blocks, stated_ghz, strict=True):
        theta, phi, fields = (np.concatenate(each, -1) for each in zip(*cuts.values(), strict=True))
        patterns.append(OutsidePattern(theta, phi, fields, "gain", True, ghz))
    return patterns


def _read_one_cut(lines: _NumberLines) -> tuple[tuple[float, float], tuple[Real, Real, Complex]]:
    """Return a cut's kind and fixed angle, and its θ, φ and fields [2, sample]."""
    start, step, count, fixed, icomp, icut, ncomp = lines.take(1, _GRASP_HEAD_WIDTH)[0]
    if icomp not in (1, 2, 3) or icut not in (1, 2) or ncomp not in (2, 3):
        raise InputError(
            f"it has ICOMP {icomp:g}, ICUT {icut:g} and NCOMP {ncomp:g}. Only two theta and phi, "
            "circular or linear components (ICOMP 1 to 3) in polar or conical cuts (ICUT 1 or 2) "
            "can be read."
        )
    a, b, *third = _to_complex(lines.take(count, 2 * int(ncomp)))
    if np.any(third):
        raise InputError("it has three components, so it is a near field. Export the far field.")
    angles = start + step * np.arange(count), np.full(int(count), fixed)
    theta, phi = angles if icut == 1 else angles[::-1]
    if icomp == 2:  # The right- and left-hand parts become Ludwig's x and y.
        a, b = (a + b) / 2**0.5, -1j * (a - b) / 2**0.5
    fields = np.array([a, b]) if icomp == 1 else from_ludwig(a, b, np.radians(phi))
    return (icut, fixed), (theta, phi, fields)


def with_cst_meanings(sheet: Sheet) -> Sheet:
    """Reword the names of CST's ASCII export, such as `Abs(Horiz)[dBi]`. Other tables pass."""
    form = r"(abs|phase)\s*\(\s*([^()]*?)[\s.]*\)\s*\[(.*)\]"
    named = {c: match for c in sheet.columns if (match := re.fullmatch(form, c.label.lower()))}
    sizes = [match[2] for match in named.values() if match[1] == "abs"]
    if len(sizes) != 3 or len(named) == len(sizes):
        return sheet
    if not all(part[:3] in _CST_PARTS for part in sizes[1:]):
        raise InputError(f"its parts are {sizes[1:]}. Export theta and phi, or Ludwig 3's.")
    quantity, reworded = _CST_QUANTITIES.get(sizes[0], "field"), {}
    for column, (kind, inside, unit) in ((c, match.groups()) for c, match in named.items()):
        if kind == "abs":
            kind, unit = quantity, "(dB)" if "db" in unit else "(linear)"
        meaning = f"{kind} {_CST_PARTS.get(inside[:3], '')} {unit}"
        reworded[column] = Column.of(" ".join(column.label.split()), column.values, meaning)
    return replace(sheet, columns=[reworded.get(column, column) for column in sheet.columns])


def read_ffe(text: str) -> list[tuple[Sheet, str]]:
    """Read FEKO's blocks of `#key: value` lines and rows, each as a sheet and a note.

    A block is one request at one frequency.
    """
    lines, blocks, start = text.split("\n"), [], None
    keys: dict[str, str] = {}
    names: list[str] = []
    for place, line in enumerate([*lines, "#"]):
        if not (entry := line.strip(' \t,;"')).startswith("#"):
            start = place if start is None and only_numbers(line) else start
            continue
        if start is not None:
            blocks.append(_feko_block(keys, names, _NumberLines(lines[start:place], start + 1)))
            keys, start = {}, None
        key, colon, value = entry.lower().lstrip("# ").partition(":")
        if colon:
            keys[" ".join(re.findall(r"[\w-]+", key))] = value.strip(' \t,;"')
        elif re.search(r"(?i)theta|\bu\b", entry):
            names = re.findall(r'[^\s",;#]+(?: Gain\(\w+\))?', entry)
    if not blocks:
        raise InputError("it holds no block of far fields")
    return blocks


def _feko_block(keys: dict[str, str], names: list[str], lines: _NumberLines) -> tuple[Sheet, str]:
    for key, wanted in _FEKO_NEEDS.items():
        if key in keys and not re.search(wanted, keys[key]):
            raise InputError(
                f"its {key} is {keys[key][:40]!r}. Export an antenna's far field in theta and phi."
            )
    numbers = {key: only_numbers(re.sub(r"[()]", "", value)) for key, value in keys.items()}
    if not names or len(hertz := numbers.get("frequency", [])) != 1:
        raise InputError(f"the block at line {lines.line_numbers[0]} lacks its frequency or names")
    counts = numbers.get("no of theta samples", []) + numbers.get("no of phi samples", [])
    values = lines.take(max(float(np.prod(counts)), len(lines.rows)), len(names)).T
    # Scripts that imitate FEKO leave the fields at zero, and give only the total.
    has_fields = any(v.any() for n, v in zip(names, values, strict=True) if "(e" in n.lower())
    realised = "realised " * ("reali" in keys.get("result type", ""))
    columns = [Column.of("#Frequency", np.full(values.shape[1], hertz[0]), "frequency Hz")]
    for name, column in zip(names, values, strict=True):
        is_gain = re.search(r"(?i)gain|directivity", name)
        if not is_gain and "(" not in name:
            columns.append(Column.of(name, column, f"{name} deg"))
        elif has_fields or "total" in name.lower():
            columns.append(Column.of(name, column, f"dBi({realised}{name})" if is_gain else name))
    is_moved = any(numbers.get(key, ours) != ours for key, ours in _FEKO_FRAME.items())
    note = "The file's own origin and axes are taken as ours, though it moves them." * is_moved
    return Sheet(columns, np.array([lines.line_numbers])), note
