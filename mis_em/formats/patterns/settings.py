"""What a title or a column's name says is held fixed, as in `Freq='10GHz' Phi='90deg'`."""

from __future__ import annotations

import math
import re

GHZ = {"thz": 1e3, "ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
Setting = tuple[str, float]

_START = r"(?<![^\W_])"
_AXES = {"phi": "phi|φ", "theta": "theta|θ", "azimuth": "azimuth|az", "elevation": "elevation|el"}
_UNIT = r"[tgmk]?hz|deg(?:rees?)?|°|rad(?:ians?)?"
_VALUE = (
    r"(?P<value>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![.,]?\d| ?[cm]?m\b)"
    rf"(?:[\s_]*[(\[]?(?P<unit>{_UNIT})(?![a-z])[)\]]?)?"
)
_RANGE = r"\s*(?:to\b|bis\b|\.\.|…|[-–:~/&,]|and\b)\s*[-+]?\d"
_LABELLED = re.compile(
    rf"(?:{_START}|(?<=gain))(?P<key>{'|'.join(_AXES.values())}|freq(?:uency|uenz)?\.?|f)"
    rf"(?:[\s_]*(?:angle|cut|plane))?(?:[\s_]*[(\[]?(?P<early>{_UNIT})[)\]]?)?"
    rf"(?P<sign>[\s_:='\"]*){_VALUE}'?(?P<range>{_RANGE})?"
)
_BARE_FREQUENCY = re.compile(
    r"(?<![a-z\d.])(?<!\d[-–])(?<!\d [-–] )(?<!\d to )(\d+(?:[.,]\d+)?)[\s_]*([gm]hz)(?![a-z])"
)
_CARTESIAN_PLANE = re.compile(rf"{_START}(?:([xy])[-o]?z|z-?([xy]))[\s_-]*(?:plane|cut)")
_FIELD_PLANE = re.compile(rf"{_START}([eh])[\s_-]*plane|{_START}(?:plane|cut)\W+([eh])$")


def take_settings(text: str) -> tuple[list[Setting], str]:
    """Angles in degrees and frequencies in GHz, and the lower-case text without them."""
    found: list[Setting] = []

    def labelled(match: re.Match[str]) -> str:
        setting = _setting(match)
        found.extend([setting] if setting else [])
        return " " if setting else match[0]

    def frequency(match: re.Match[str]) -> str:
        found.append(("frequency", float(match[1].replace(",", ".")) * GHZ[match[2]]))
        return " "

    def plane(match: re.Match[str]) -> str:
        found.append(("phi", 90.0 * ("y" in match.groups())))
        return " "

    rest = _BARE_FREQUENCY.sub(frequency, _LABELLED.sub(labelled, text.lower()))
    return found, _FIELD_PLANE.sub(" ", _CARTESIAN_PLANE.sub(plane, rest))


def field_planes(text: str) -> set[str]:
    """E or H. Where they lie depends on the antenna's polarisation."""
    return {(first or second).upper() for first, second in _FIELD_PLANE.findall(text.lower())}


def likely_unit(frequency: float) -> str | None:
    """Between these bounds, an antenna could be in kHz or MHz."""
    return "ghz" if frequency <= 300 else "hz" if frequency >= 1e8 else None


def _setting(match: re.Match[str]) -> Setting | None:
    value, unit = float(match["value"].replace(",", ".")), match["unit"] or match["early"] or ""
    stated = bool(unit or match["sign"].strip(" _"))
    axis = next((axis for axis, form in _AXES.items() if re.fullmatch(form, match["key"])), None)
    if match["range"]:
        return None
    if axis:
        # `phi90` is a plane, while `phi2` is more likely the second of its kind.
        is_angle = unit not in GHZ and (stated or value % 5 == 0)
        return (axis, math.degrees(value) if "rad" in unit else value) if is_angle else None
    if not unit and match["key"] != "f":
        unit = likely_unit(value) or ""
    return ("frequency", value * GHZ[unit]) if unit in GHZ else None
