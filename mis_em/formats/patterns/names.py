"""Tell what a column's name or a title means, from its whole words."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from mis_em.formats.delimited import to_number

AXES = ("theta", "phi", "azimuth", "elevation")
READINGS = ("level", "phase", "real", "imaginary")
GHZ_IN = {"thz": 1e3, "ghz": 1.0, "mhz": 1e-3, "khz": 1e-6, "hz": 1e-9}
VOLTS_IN = {"volt": 1.0, "millivolt": 1e-3, "microvolt": 1e-6}
DECIBELS = {"dbi", "dbd", "db", "db10", "db20"}
LEVEL_UNITS = {*DECIBELS, *VOLTS_IN, "linear", "watt"}
ANGLE_UNITS = {"deg", "rad"}
UNITS = {*LEVEL_UNITS, *ANGLE_UNITS, *GHZ_IN}
POWERS = {"gain", "directivity", "power", "watt"}
FIELDS = {"field", "r_field", "s21"}
_PARTS = ("co", "cross", "x", "y", "circular", "theta", "phi")
_CARTESIAN = ("along_x", "along_y", "along_z")

Setting = tuple[str, float]
"""A name or a title may hold an axis fixed in degrees, the `frequency` in GHz, or the `plane`,
which is 0 for the E-plane and 90 for the H-plane."""

_SPELLINGS = {
    "theta": "theta|zenith",
    "phi": "phi|roll",
    "azimuth": "az|azi|azim|azimuth?|azimuthal|方位角?",
    "elevation": "el|ele|elev|elevation|俯仰角?",
    "angle": r"ang|angles?|\w*winkel|[aá]ngulo|angolo|角度",
    "position": "pos|position|positioner|turntable|rotation|rotator",
    "plane": "cut|plane",
    "frequency": "freqs?|frequency|frequencies|frequenz|fr[eé]quence|frecuencia|频率",
    "polarisation": "pol|polari[sz]ation|component",
    "phase": "phases?|phs|pha|arg|cang|fase|相位",
    "real": "re|real",
    "imaginary": "im|imag|imaginary",
    "gain": r"gains?|\w*gewinn|ganancia|增益",
    "directivity": "dir|directivity|directive",
    "power": r"power|pwr|\w*leistung|eirp",
    "amplitude": "amp|ampl|amplitudes?|mag|magn|magnitudes?|abs|betrag|幅度",
    "field": "e|field",
    "r_field": "rfield",
    "s21": "s21|s12",
    "level": r"levels?|\w*pegel|rssi",
    "pattern": "pattern",
    "loss": r"loss|attenuation|atten|\w*dämpfung",
    "co": "co|copol|copolar|copolari[sz](ed|ation)",
    "cross": "cx|xp|cross|(cross|cx)pol(ar|ari[sz]ed|ari[sz]ation)?",
    "xpol": "xpol(ar|ari[sz]ed|ari[sz]ation)?",
    "x": "l3x",
    "y": "l3y|ypol(ar|ari[sz]ed|ari[sz]ation)?",
    **{f"along_{axis}": axis for axis in "xyz"},
    "circular": "[lr]hcp?|[lr]cp",
    "total": "tot|total",
    "realised": "reali[sz]ed",
    "normalised": "norm|normali[sz]ed?|normiert|rel|relative",
    # These words mark how the measurement was set up, and not what it found.
    "setup": "commanded|cmd|target|set|setpoint|nominal|requested|tx|transmit|source|input|ref"
    "|reference|steer|steering|incidence|incident|attenuator",
    "beam": "beam",
    "unrelated": "err|error|std|stdev|sigma|uncertainty|noise|floor|celsius|s11|s22|vswr|axial|ar"
    "|ratio|xpd|efficiency|rcs|bandwidth|beamwidth|[ri]f?bw",
    # These name another quantity, unless they describe a gain, as in time-gated S21.
    "circumstance": "temp|temperature|humidity|return|reflection|cable|time|date|timestamp|index"
    "|samples?|span|speed|distance|length",
    "deg": "deg|degs|degrees?|grad|grados|度",
    "rad": "rad|radians?",
    "dbi": "dbic?|dbil",
    "db": "db|db[mwvc]|db[muμ]v|dbfs|logmag",
    "linear": "lin|linear",
    "watt": "watts?|[munμ]w",
    "volt": "volts?",
    "millivolt": "mv",
    "microvolt": "[uμ]v",
    "filler": "measured|meas|actual|rx|received?|antenna|aut|path|polar|value|in|of|at",
    **{word: word for word in ("dbd", "db10", "db20", *GHZ_IN)},
}
_WORD = re.compile("|".join(f"(?P<{word}>{form})" for word, form in _SPELLINGS.items()))
_SYMBOLS = {
    r"[θϑ]": " theta ",
    r"[φϕ]": " phi ",
    r"(°|\bdeg\.?) ?[cf]\b": " celsius ",
    r"°": " deg ",
    # These say what was swept, and not which polarisation.
    r"\bvs\.? +(theta|phi)|(theta|phi)[ _-]+(cut|sweep)(?=.*db)": " ",
    r"[(\[][cm]?m[)\]]": " length ",
    r"relative to (an )?isotrop": " ",
    # A tool that parts names at their capitals also parts dBi, mV and rETheta.
    r"\b(d) (b)|\b(m) (v)\b|\b(r) (e) ?": r"\1\2\3\4\5\6",
    r"(?<=[(\[])v(/m)?(?=[)\]])": "volt",
    r"(?<=[(\[])w(/m\^?2)?(?=[)\]])": "watt",
    r"(?<![a-z])([xy])[\W_]*pol": r"\1pol",
    r"\bs\(?([12]),([12])\)?": r" s\1\2 ",
    # HFSS's rE is the field times the distance, and no real part.
    r"((?<=\()|^)re(?=(theta|phi|total|l3[xy]|[xyz]|[lr]hcp)\b(?!.*\b(re|im)\b))": "rfield ",
    r"\[\s*\]": " linear ",
}
_HFSS_GAIN = re.compile(r"(?i)(Realized)?(Gain|Dir)(Total|Theta|Phi|L3[XY]|[XYZ]|[LR]HCP)\b")

_UNIT = r"[tgmk]?hz|deg(?:rees?)?|°|rad(?:ians?)?"
# This matches Phi='90deg', gain_phi90 and Frequency (MHz): 10000, and notes a range that follows.
_LABELLED_VALUE = re.compile(
    r"(?:(?<![^\W_])|(?<=gain))(?:(?P<phi>phi|φ)|(?P<theta>theta|θ)|(?P<azimuth>az(?:imuth)?)"
    r"|(?P<elevation>el(?:evation)?)|(?P<frequency>freq(?:uency|uenz)?\.?)|f)"
    rf"(?:[\s_]*(?:angle|cut|plane))?(?:[\s_]*[(\[]?(?P<unit_before>{_UNIT})[)\]]?)?"
    r"(?P<sign>[\s_:='\"]*)(?P<value>[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![.,]?\d| ?[cm]?m\b)"
    rf"(?:[\s_]*[(\[]?(?P<unit>{_UNIT})(?![a-z])[)\]]?)?'?"
    r"(?P<range>\s*(?:to\b|bis\b|\.\.|…|[-–:~/&,]|and\b)\s*[-+]?\d)?"
)
# A frequency needs no label, unless it ends a range.
_BARE_FREQUENCY = re.compile(
    r"(?<![a-z\d.])(?<!\d[-–])(?<!\d [-–] )(?<!\d to )(?=\d+(?:[.,]\d+)?[\s_]*[gm]hz(?![a-z]))"
)
_PLANES = {
    ("phi", 0.0): r"(x[-o]?z|z-?x)[\s_-]*(plane|cut)",
    ("phi", 90.0): r"(y[-o]?z|z-?y)[\s_-]*(plane|cut)",
    ("plane", 0.0): r"e[\s_-]*plane|(plane|cut)\W+e$",
    ("plane", 90.0): r"h[\s_-]*plane|(plane|cut)\W+h$",
}


@dataclass(frozen=True)
class Name:
    """A name's `words` are keys of `_SPELLINGS`, and its `stem` is the text less its settings."""

    text: str
    stem: str
    words: frozenset[str]
    settings: tuple[Setting, ...]

    def has(self, *words: str) -> bool:
        """Tell whether the name holds any of these words."""
        return not self.words.isdisjoint(words)

    @property
    def is_hfss_gain(self) -> bool:
        """HFSS's bare names, such as `RealizedGainTotal`, are linear unless they say otherwise."""
        return bool(_HFSS_GAIN.match(self.text))

    @property
    def is_solvers_gain(self) -> bool:
        """A realised gain, or one written like `dB(GainTotal)`, is absolute without saying dBi."""
        is_formula = self.is_hfss_gain or re.search(r"(?i)^\W*(db\w*|abs|mag)\(|\[\]", self.text)
        is_part = is_formula and self.has("total", *_PARTS, *_CARTESIAN)
        return self.has("gain", "directivity") and bool(is_part or self.has("realised"))

    @property
    def role(self) -> str:
        """The first role that fits wins. It is `angle` for one of no known kind, or else empty."""
        is_angle = self.has("angle", *ANGLE_UNITS) and not self.has(*DECIBELS)
        is_size = self.has(*POWERS, *FIELDS, "amplitude", "level", "loss") and not is_angle
        axis = next((axis for axis in AXES if self.has(axis)), "")
        fits = {
            "unrelated": self.has("unrelated")
            or (self.has("circumstance") and not self.has("gain", "directivity", "s21", "dbi")),
            "phase": self.has("phase") or (is_angle and self.has(*FIELDS)),
            "real": self.has("real") and not self.has("gain"),
            "imaginary": self.has("imaginary"),
            "level": self.has(*DECIBELS) or is_size,
            "polarisation": self.has("polarisation") and not self.has("co", "cross"),
            "frequency": self.has("frequency", *GHZ_IN),
            axis or "phi": bool(axis) or (self.has("plane") and self.has(*ANGLE_UNITS)),
            "angle": is_angle or self.has("position"),
        }
        heads_a_level = self.settings or self.has("co", "cross", "xpol", "x", "y", "pattern")
        role = next((role for role in fits if fits[role]), "level" if heads_a_level else "")
        return "unrelated" if self.has("setup") and role in READINGS else role

    @property
    def part(self) -> str:
        """A reading is of this polarisation. It is empty for the total, or if none is named."""
        parts = (*_CARTESIAN, *_PARTS) if self.has("gain", "directivity", *FIELDS) else _PARTS
        return next((part for part in parts if self.has(part)), "cross" * self.has("xpol"))


@lru_cache(4096)
def parse(text: str) -> Name:
    """Find the settings and the known words in a column's name or a title."""
    # This parts AntennaGain, and leaves dBi, GHz and rETheta whole.
    spaced = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z][a-z]{2})", " ", text[:1000].replace("º", "°"))
    settings, stem = _take_settings(unicodedata.normalize("NFKC", spaced).lower())
    spelt_out = stem
    for symbol, meaning in _SYMBOLS.items():
        spelt_out = re.sub(symbol, meaning, spelt_out)
    words = {word for run in re.findall(r"[^\W_]+", spelt_out) for word in _words(run)}
    return Name(text, " ".join(re.findall(r"[^\W_]+", stem)), frozenset(words), tuple(settings))


def likely_unit(frequency: float) -> str:
    """Return the unit of a bare frequency, or nothing where it could be in kHz or MHz."""
    return "ghz" if frequency <= 300 else "hz" if frequency >= 1e8 else ""


def _take_settings(text: str) -> tuple[list[Setting], str]:
    """Return the settings in a lower-case text, in order of their keys, and the text left over."""
    found: set[Setting] = set()

    def take(match: re.Match[str]) -> str:
        if setting := _setting(match):
            found.add(setting)
        return " " if setting else match[0]

    text = _LABELLED_VALUE.sub(take, text)
    text = _LABELLED_VALUE.sub(take, _BARE_FREQUENCY.sub(" f=", text))
    for setting, form in _PLANES.items():
        text, count = re.subn(rf"(?<![^\W_])(?:{form})", " ", text)
        if count:
            found.add(setting)
    return sorted(found), text


def _setting(match: re.Match[str]) -> Setting | None:
    value, unit = (to_number(match["value"]) or 0).real, match["unit"] or match["unit_before"] or ""
    if match["range"]:
        return None
    if axis := next((axis for axis in AXES if match[axis]), None):
        # While phi90 is a plane, phi2 is more likely the second of its kind.
        is_angle = unit not in GHZ_IN and (unit or match["sign"].strip(" _") or value % 5 == 0)
        return (axis, math.degrees(value) if "rad" in unit else value) if is_angle else None
    if match["frequency"]:
        unit = unit or likely_unit(value)
    return ("frequency", round(value * GHZ_IN[unit], 9)) if unit in GHZ_IN else None


def _words(run: str) -> list[str]:
    """Split a run of letters such as `gaindbi`, if known words make up all of it."""
    pieces = _known_pieces(run) or _known_pieces(run.rstrip("0123456789"))
    # Short words spell too much by accident, such as co-re and pol-e.
    is_chance = len(pieces) > 1 and (
        max(len(piece[0]) for piece in pieces) < 3 or pieces[-1][0] in ("e", "ar")
    )
    if pieces and not is_chance:
        return [str(piece.lastgroup) for piece in pieces]
    return [] if run.isdigit() else ["unknown"]


@lru_cache(4096)
def _known_pieces(run: str) -> tuple[re.Match[str], ...]:
    """Split a run wholly into known words, the longest first, or else return none."""
    for end in range(len(run) if len(run) < 40 else 0, 0, -1):
        match = _WORD.fullmatch(run[:end])
        if match and (end == len(run) or _known_pieces(run[end:])):
            return (match, *_known_pieces(run[end:]))
    return ()
