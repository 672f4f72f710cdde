"""This module rewrites Gerber commands in the plain form that gerbonara reads correctly.

gerbonara passes over some valid forms in silence, such as G2 for G02 or a block's second command.
"""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator

from mis_em.errors import InputError

# A block is a comment, an extended command or a word. gerbonara writes G75 with no * after it.
_BLOCK = re.compile(r"\s*(?:G0?4(?!\d)([^*]*)\*|%([^%]*)%|([^*%]*\*|G\d+\s*(?=%)))")
_WORD = re.compile(r"(?:N\d+)?((?:G\d+)*)((?:[XYIJ][+-]?[\d.]+)*)(?:D(\d+))?(M\d+)?")
_ATTRIBUTE = re.compile(r"TF\.File(Polarity|Function),.*|TA\.AperFunction,.*")
_READ = re.compile(r"FS[LTD]?A.*|MO(MM|IN)|ADD.*|LP[DC]|SR.*|IPNEG")
_NO_EFFECT = re.compile(
    r"T[FAO].*|TD.+|[IL]N.*|ICAS|IPPOS|ASAXBY|LMN|[IL]R[0.]+|LS1\.?0*"
    r"|(MI|OF|IO)([AB][+-]?[0.]+)*|SF([AB]1\.?0*)*"
)
_UNITS = {70: "MOIN", 71: "MOMM"}
_ENDS = ("M02", "M2", "M00", "M0", "M30")


def commands(text: str) -> list[str]:
    """List the file's commands singly, with no * or %, and without those that change nothing."""
    if not re.search(r"FS\w*X\d\dY\d\d", text):
        raise InputError("it is neither a .dxf file nor a Gerber (RS-274X) file with a %FS line")
    found, operation = [], "D02"
    for command in _split(text):
        if re.fullmatch("D0[123]", command[-3:]):
            operation = command[-3:]
        elif command[0] in "XYIJ" and command != "IPNEG":
            command += operation  # Old files leave out one that repeats.
        found.append(command)
    if "M02" not in found[-1:]:
        raise InputError("it does not end with M02, so it may be cut short")
    return found


def _split(text: str) -> Iterator[str]:
    """Yield the commands of each block in turn, and "cut short" if the text ends within one."""
    position, lines = 0, text.split("\n")
    text = "".join(lines)
    while block := _BLOCK.match(text, position):
        position, (comment, extended, word) = block.end(), block.groups()
        if comment is not None:
            # For older readers' sake, attributes may be written as comments.
            if attribute := re.fullmatch(r"\s*#@!\s*%?(T[FAD].*)", comment):
                yield from _extended(attribute[1].strip())
        elif extended is None:
            yield from _word("".join(word.rstrip("*").split()))
        elif extended.lstrip().startswith("AM"):
            yield extended.strip().rstrip("*")
        else:
            for each in filter(None, "".join(extended.split()).split("*")):
                yield from _extended(each)
    if (rest := text[position:].strip()) in _ENDS:
        yield "M02"
    elif rest.rstrip("*").endswith(_ENDS):
        line = bisect.bisect(list(itertools.accumulate(map(len, lines))), position)
        raise InputError(f"the command on line {line + 1}, {lines[line][:40]!r}, is never ended")
    elif rest:
        yield "cut short"


def _extended(command: str) -> Iterator[str]:
    """Yield an extended command, which stood between % signs, if it affects the image."""
    if command in ("TD", "TD.AperFunction"):
        yield "TD"
    elif _ATTRIBUTE.fullmatch(command) or _READ.fullmatch(command):
        yield command
    elif not _NO_EFFECT.fullmatch(command):
        raise _unsupported(f"%{command}")


def _word(word: str) -> Iterator[str]:
    """Split a word into its modes, its choice of aperture, its operation and its end of file."""
    if not (parts := _WORD.fullmatch(word)):
        raise _unsupported(word)
    modes, coordinates, d_code, m_code = parts.groups()
    for mode in map(int, modes.split("G")[1:]):
        if mode in (1, 2, 3, 36, 37, 70, 71, 74, 75):
            yield _UNITS.get(mode, f"G{mode:02}")
        elif mode not in (54, 55, 90):
            raise _unsupported(f"G{mode}")
    if d_code and int(d_code) > 3:
        yield f"D{int(d_code)}"
        d_code = None
    if coordinates or d_code:
        yield coordinates + (f"D{int(d_code):02}" if d_code else "")
    if m_code in _ENDS:
        yield "M02"


def _unsupported(command: str) -> InputError:
    return InputError(
        f"the Gerber command {command[:40]!r} is not supported. Export it with absolute "
        "coordinates, and with no block apertures, mirroring, rotation, scale or offset."
    )
