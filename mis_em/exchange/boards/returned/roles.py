"""This module reads which board and layer a file says it is, in its attributes and its name."""

from __future__ import annotations

import re
from pathlib import PurePosixPath

OUTLINE, HOLES, JOB_FILE, LEGEND = "outline", "holes", "job file", "legend"
TOP_MASK, BOTTOM_MASK = "top mask", "bottom mask"
ASIDE = "paste, a map or a drawing"
UNUSUAL = "a mechanical layer, or a coat that is not modelled"

_PART = re.compile(r"(?<![a-z])ms[-_ ]?(\d)(?:[-_ ]?part[-_ ]?(\d+))?(?!\d)", re.I)
_FUNCTIONS = {
    "top copper": r"Copper,L\d+,Top",
    "bottom copper": r"Copper,L\d+,Bot",
    "inner copper": r"Copper,L\d+,In",
    OUTLINE: "Profile",
    HOLES: "(Non)?Plated|MixedPlating",
    TOP_MASK: "Soldermask,Top",
    BOTTOM_MASK: "Soldermask,Bot",
    LEGEND: "Legend",
    ASIDE: r"(Solder)?Paste|Drillmap|Vcutmap|\w+Drawing|Component|Pads",
    UNUSUAL: "(Carbon|Gold|Heatsink|Peelable|Silver|Tin)mask|Depthrout|Vcut(?!map)|Viafill|Glue",
}
# These endings are Altium's and KiCad's, OrCAD's and Eagle's, and the bare names of CAM systems.
_ENDINGS = {
    "top copper": "gtl|top|cmp|tl",
    "bottom copper": "gbl|bot|sol|bl",
    "inner copper": r"(gp?|ly|in)\d+",  # Programs count these from different layers.
    OUTLINE: "gko|gm[1l]?|dim|ko",
    TOP_MASK: "gts|smt|stc|tsm|ts",
    BOTTOM_MASK: "gbs|smb|sts|bsm|bs",
    LEGEND: "g[tb]o|ss[tb]|pl[cs]|[tb]o",
    ASIDE: r"g[tb]p|sp[tb]|cr[cs]|g[dg]\d+|gd[dg]|gp[tb]|drd",
    UNUSUAL: r"gm(?!1$)\d+",
}
_WORDS = {
    "copper": r"\b(cu|copper|g?l\d+|in(ner)? ?\d+)\b",
    OUTLINE: r"outline|edge cuts|profile|contour",
    HOLES: r"\b(n?pth|drill|drl)\b(?!.* (map|drawing|guide))",
    "mask": r"(?<!no)(?<!no )(?<!paste )mask|resist",
    LEGEND: r"silk|legend|overlay",
    ASIDE: r"paste|stencil|\bmap\b|drawing|drill guide|assembly|\b[fb] (fab|courtyard|adhesive)"
    r"|\buser (\d|comments|eco)|\bmargin \w+$",
}
_SIDES = {"top": r"\b(top|front|f (cu|mask))", "bottom": r"\b(bot(?!h)|b (cu|mask))"}


def named_part(path: PurePosixPath | str) -> str | None:
    """Return the part that a path names, spelt as `Part.name`. The file goes before its folders."""
    found = next(filter(None, map(_PART.search, PurePosixPath(path).parts[::-1])), None)
    return f"ms{found[1]}" + f"-part{found[2]}" * bool(found[2]) if found else None


def by_attributes(gerber: str) -> list[str]:
    """List the roles that a Gerber file's .FileFunction states."""
    function = re.search(r"TF\.FileFunction,([^*]*)", gerber)
    return by_function(function[1]) if function else []


def by_function(function: str) -> list[str]:
    """List the roles that the value of a .FileFunction states, in a Gerber file or a job file."""
    roles = [role for role, pattern in _FUNCTIONS.items() if re.match(pattern, function, re.I)]
    return roles + [f"L{int(n)}" for n in re.findall(r"^Copper,L(\d{1,3})", function, re.I)]


def by_name(name: str) -> list[str]:
    """List the roles that a file's name suggests: none if it names no kind of layer, or two."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower()
    layers = [f"L{int(n)}" for n in re.findall(r"\bg?l(\d{1,3})\b", words)]
    layers += [f"L{int(n) + 1}" for n in re.findall(r"\bin(?:ner)? ?(\d{1,3}) cu\b", words)]
    ending = name.rpartition(".")[2]
    for role, pattern in _ENDINGS.items():
        if re.fullmatch(pattern, ending, re.I):
            return [role, *layers * role.endswith("copper")]
    kinds = [kind for kind, pattern in _WORDS.items() if re.search(pattern, words)]
    sides = [side for side, pattern in _SIDES.items() if re.search(pattern, words)]
    if not kinds and len(sides) == 1:
        kinds = ["copper"]
    if len(kinds) != 1:
        return []
    if kinds == ["copper"] and (layers or re.search(r"\bin(ner)? ?\d", words)):
        return layers or ["inner copper"]
    if kinds[0] in ("copper", "mask") and len(sides) == 1:
        return [f"{sides[0]} {kinds[0]}"]
    return kinds


def fitting(stated: list[str], count: int) -> set[str]:
    """Return the roles on a board of `count` copper layers that agree with all that is `stated`."""
    layers, masks = [f"L{number}" for number in range(1, count + 1)], [TOP_MASK, BOTTOM_MASK]
    meanings = {
        "copper": layers,
        "top copper": layers[:1],
        "bottom copper": layers[-1:],
        "inner copper": layers[1:-1],
        "mask": masks,
    }
    every = {*layers, *masks, OUTLINE, HOLES, JOB_FILE, LEGEND, ASIDE, UNUSUAL}
    return every.intersection(*(meanings.get(role, [role]) for role in stated))
