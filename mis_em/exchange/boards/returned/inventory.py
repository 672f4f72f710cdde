"""This module lists a folder's files, at any depth and in zips, and tells their formats apart."""

from __future__ import annotations

import contextlib
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePosixPath

from mis_em.errors import InputError
from mis_em.findings import on_boards
from mis_em.findings.finding import Finding
from mis_em.formats.artwork.artwork import Artwork
from mis_em.formats.artwork.gerber import parse_gerber
from mis_em.text import LARGEST_FILE_BYTES, LARGEST_ZIP_BYTES, to_text, unzipped

GERBER, EXCELLON, JOB, DXF, _ZIP, _FOREIGN = "gerber", "excellon", "job", "dxf", "zip", "foreign"
NOT_CHECKED = "not checked"
_MOST_FILES, _MOST_NESTED_ZIPS, _MOST_OBJECTS = 20_000, 8, 2_000_000
_HEAD_BYTES, _GZIP = 200_000, b"\x1f\x8b"
_Zips = tuple[PurePosixPath, ...]
"""These are the paths of the zips around a file, from the innermost outwards."""
_SIGNATURES = {
    _ZIP: rb"\APK(\x03\x04|\x05\x06)",
    "document": rb"\A(%PDF|\x89PNG|\x89HDF|\x00\x05\x16\x07)",  # The last is macOS's ._ file.
    _FOREIGN: rb"(?s)\A(Rar!|7z\xbc\xaf|BZh\d|\xfd7zXZ|\x28\xb5\x2f\xfd|\x1f\x9d|.{257}ustar)",
}
_CONTENTS = {
    JOB: r'"(GeneralSpecs|MaterialStackup|FilesAttributes)"\s*:',
    GERBER: r"[\n*](G\d+)?([XY][+-]?\d+){1,2}D0?[123]\*"
    r"|(?s:\A\s*(%[A-Z]{2}|G\d|\*).*FS\w*X\d\dY\d\d\*)",
    EXCELLON: r"(?m)^[ \t]*(M48|(G0[0-3])?X[+-]?[\d.]+Y[+-]?[\d.]+)[ \t]*$",
    DXF: r"(?m)^ *0\n+SECTION$",
    _FOREIGN: r"<IPC-2581",
}
# A file with such a name is fabrication data whatever it holds. The last is a layer of ODB++.
_NAMES = {
    _ZIP: r"\.zip$",
    JOB: r"\.gbrjob$",
    EXCELLON: r"\.(drl|xln)$",
    GERBER: r"\.(gbr|ger|gbx|pho|g[tb][ls]|gko|gp?\d)$",
    _FOREIGN: r"/layers/[^/]+/features(\.z)?$",
}


@dataclass(frozen=True, eq=False)
class File:
    """A file holds fabrication data, whose `form` is GERBER, EXCELLON, JOB or DXF."""

    path: PurePosixPath
    """The path starts at the folder that is checked. A zip stands in it as a folder would."""
    form: str
    text: str = field(repr=False)
    archive: PurePosixPath | None = None
    """This is the innermost zip that holds the file."""

    def __str__(self) -> str:
        return str(self.path)

    @cached_property
    def artwork(self) -> Artwork:
        return parse_gerber(self.text, str(self), most=_MOST_OBJECTS)


@dataclass
class Inventory:
    """An inventory accounts for every file in a folder."""

    files: list[File] = field(default_factory=list)
    """These files hold fabrication data."""
    others: dict[str, str] = field(default_factory=dict)
    """This maps the path of every other file to the reason why it was not read."""
    findings: list[Finding] = field(default_factory=list)
    _room_bytes: int = LARGEST_ZIP_BYTES
    """Archives may unpack to this many more bytes."""

    @classmethod
    def of(cls, folder: Path) -> Inventory:
        if not folder.is_dir():
            raise InputError(
                f"{folder} is not a folder: give the one that holds the boards' Gerbers"
            )
        found = cls()
        try:
            for path in found._walk(folder):
                with path.open("rb") as file:
                    head = file.read(_HEAD_BYTES)
                    name = PurePosixPath(path.relative_to(folder))
                    is_needed = head.startswith(_GZIP) or _form(name, head)
                    found._add(name, head + file.read(LARGEST_ZIP_BYTES * bool(is_needed)), ())
        except OSError as error:
            raise InputError(f"cannot read {error.filename}: {error.strerror}") from None
        return found

    def _walk(self, root: Path) -> Iterator[Path]:
        """Yield the files below `root`. Links are followed, and no folder is entered twice."""
        waiting, entered = [root], set()
        while waiting:
            path = waiting.pop()
            name = PurePosixPath(path.relative_to(root))
            if path.is_file():
                yield path
            elif not path.is_dir():
                self.others[str(name)] = "no file"
            elif reason := _why_passed_over(name):
                self.others[f"{name}/"] = reason
            elif path.resolve() not in entered:
                entered.add(path.resolve())
                waiting += sorted(path.iterdir(), reverse=True)

    def _add(self, path: PurePosixPath, raw: bytes, zips: _Zips) -> None:
        """Enter one file by its contents, and unpack it if it is an archive."""
        if len(self.files) + len(self.others) >= _MOST_FILES:
            raise InputError(
                f"there are over {_MOST_FILES:,} files: give a folder with the boards' alone"
            )
        if raw.startswith(_GZIP):
            raw = self._gunzipped(raw)
        form = _form(path, raw[:_HEAD_BYTES])
        if form == _ZIP:
            self._add_zip(path, raw, zips)
        elif form == _FOREIGN or raw.startswith(_GZIP):
            self.others[str(path)] = NOT_CHECKED
            self.findings.append(on_boards.unknown_format(str(path)))
        elif not form:
            self.others[str(path)] = "no fabrication data"
        elif len(raw) > LARGEST_FILE_BYTES and form != DXF:  # An export's own may be larger.
            raise InputError(f"{path} is over the limit of {LARGEST_FILE_BYTES / 1e6:g} MB")
        else:
            self.files.append(File(path, form, to_text(raw, str(path)), *zips[:1]))

    def _add_zip(self, path: PurePosixPath, raw: bytes, zips: _Zips) -> None:
        if len(zips) >= _MOST_NESTED_ZIPS:
            raise InputError(f"{path} lies within {_MOST_NESTED_ZIPS} other zips: unpack some")
        members = unzipped(path, raw, self._room_bytes)
        self._room_bytes -= sum(map(len, members.values()))
        if "[Content_Types].xml" in members or "mimetype" in members:
            # An office document is a zip too. Only a file that was attached to it can matter.
            members = {
                n: each for n, each in members.items() if _form(path / n, each[:_HEAD_BYTES])
            }
        if not members:
            self.others[str(path)] = "no fabrication data"
        for name, contents in members.items():
            member = PurePosixPath(name.replace("\\", "/").lstrip("/"))
            if reason := next(filter(None, map(_why_passed_over, member.parents)), None):
                self.others[str(path / member)] = reason
            else:
                self._add(path / member, contents, (path, *zips))

    def _gunzipped(self, raw: bytes) -> bytes:
        """Unpack gzip data. Data that is damaged, too large or in several parts stays packed."""
        with contextlib.suppress(zlib.error):
            stream = zlib.decompressobj(16 + zlib.MAX_WBITS)
            unpacked = stream.decompress(raw, 1 + min(LARGEST_FILE_BYTES, self._room_bytes))
            self._room_bytes = max(0, self._room_bytes - len(unpacked))
            if stream.eof and not stream.unused_data:
                return unpacked
        return raw


def _why_passed_over(folder: PurePosixPath) -> str:
    """Return why a folder is not searched, or an empty string if it is."""
    if folder.name == "earlier":
        return "replaced by later files"
    return "another program's own folder" * (folder.name in ("__MACOSX", ".git", ".svn", ".venv"))


def _form(path: PurePosixPath, head: bytes) -> str:
    """Tell a file's format from its first bytes, or else its name. It is "" for any other file."""
    if form := next((f for f, pattern in _SIGNATURES.items() if re.match(pattern, head)), None):
        return "" if form == "document" else form
    # Every format is ASCII, so this much reads it in any encoding.
    text = head.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    known = (form for form, pattern in _CONTENTS.items() if re.search(pattern, text))
    named = (form for form, pattern in _NAMES.items() if re.search(pattern, str(path), re.I))
    return next(known, None) or next(named, "")
