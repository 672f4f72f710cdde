"""The Gerber files of each board in a folder, loose or zipped, however they were renamed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from mis_em.errors import InputError
from mis_em.text import read_bytes, to_text, unzipped

OUTLINE, HOLES = "outline", "holes"
_PART = re.compile(r"(?<![a-z])ms[-_ ]?(\d)(?:[-_ ]?part[-_ ]?(\d+))?(?!\d)", re.I)
_ARTWORK = re.compile(r"\.(gbr|ger|gbx|pho|art|g[tb]l|g[lpm]?\d+|gko|drl|xln)", re.I)
_ROLES = {
    HOLES: r"\.(drl|xln)$",
    OUTLINE: r"outline|edge.cuts|\.(gko|gm1)$",
}
_NOT_COPPER = re.compile("mask|silk|paste", re.I)
_OTHER_FUNCTION = re.compile("FileFunction,(Soldermask|Legend|Paste)", re.I)
_PASSED_OVER = "earlier", "__MACOSX"
_DEPTHS = "*", "*/*", "*/*/*"


class File(NamedTuple):
    name: str
    text: str


@dataclass
class Copy:
    """One board's files in one place: `L1` and so on, the outline and the holes."""

    place: str
    files: dict[str, File] = field(default_factory=dict)


def copies_in(folder: Path) -> dict[str, list[Copy]]:
    """By the name of each part. Files that name no part or no layer are listed with no name."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the one that holds the boards' Gerbers")
    found: dict[str, list[Copy]] = {}
    for place, path, raw in _artwork(folder):
        text = to_text(raw, str(path))
        if _NOT_COPPER.search(path.name) or _OTHER_FUNCTION.search(text):
            continue
        role, part = (
            _role(path.name, text),
            next(filter(None, map(_PART.search, path.parts[::-1])), None),
        )
        name = f"ms{part[1]}" + f"-part{part[2]}" * bool(part[2]) if part and role else ""
        copies = found.setdefault(name, [])
        if not (
            free := [each for each in copies if each.place == place and role not in each.files]
        ):
            copies += (free := [Copy(place)])
        free[0].files[role] = File(str(path), text)
    return found


def _artwork(folder: Path) -> Iterator[tuple[str, PurePosixPath, bytes]]:
    """Each file's folder or zip, its path and its contents."""
    for file in (each for depth in _DEPTHS for each in sorted(folder.glob(depth))):
        path = PurePosixPath(file.relative_to(folder))
        if not file.is_file() or _is_passed_over(path):
            continue
        if path.suffix.lower() == ".zip":
            members = ((path / n.replace("\\", "/"), raw) for n, raw in unzipped(file).items())
            for member, raw in members:
                if _ARTWORK.fullmatch(member.suffix) and not _is_passed_over(member):
                    yield str(member.parent), member, raw
        elif _ARTWORK.fullmatch(path.suffix):
            yield f"{path.parent}/", path, read_bytes(file)


def _is_passed_over(path: PurePosixPath) -> bool:
    return any(name.startswith(".") or name in _PASSED_OVER for name in path.parts)


def _role(name: str, text: str) -> str:
    """By its name, or else by what the file says of itself."""
    for role, pattern in _ROLES.items():
        if re.search(pattern, name, re.I):
            return role
    layer = re.search(r"(?<![a-z])L(\d+)", name, re.I) or re.search(r"Function,Copper,L(\d+)", text)
    return f"L{int(layer[1])}" if layer else OUTLINE * ("FileFunction,Profile" in text)
