"""Read users' files however their editor saved them, and write files whole or not at all."""

import collections
import gzip
import io
import math
import tempfile
import zipfile
import zlib
from pathlib import Path, PurePath

from mis_em.errors import InputError
from solver_bridge.worker.files import replacing as replacing

LARGEST_FILE_BYTES = 64_000_000
"""A larger file is refused before it can exhaust the memory. The limit was chosen by judgement."""
LARGEST_ZIP_BYTES = 8 * LARGEST_FILE_BYTES
"""A zip that unpacks to more is refused. The limit was chosen by judgement."""
# Tables of numbers hold too few words to tell code pages apart, and a wrong one garbles ° and µ.
# Latin-1 takes any byte, so the ASCII keys and numbers of every other code page survive.
# Unless ASCII is a candidate too, the library does not stop early at clean UTF-8.
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


class UnwritableError(InputError):
    """Nothing can be written in a folder."""


def read_bytes(path: Path) -> bytes:
    """Read a file, and unpack it if its name ends in .gz."""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            raw = file.read(LARGEST_FILE_BYTES + 1)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from None
    if len(raw) > LARGEST_FILE_BYTES:
        raise InputError(f"{path} is over the limit of {LARGEST_FILE_BYTES / 1e6:g} MB")
    return raw


def unzipped(
    path: PurePath, raw: bytes | None = None, room_bytes: int = LARGEST_ZIP_BYTES
) -> dict[str, bytes]:
    """Return the contents of a zip's files, by their names in it.

    A zip within another is given as its `raw` bytes. `room_bytes` is what other zips have left of
    the limit on the unpacked size.
    """
    try:
        with zipfile.ZipFile(path if raw is None else io.BytesIO(raw)) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            names = collections.Counter(each.filename for each in members)
            if twice := [name for name, count in names.items() if count > 1]:
                raise ValueError(f"it holds two files named {twice[0]}")
            if sum(each.file_size for each in members) <= room_bytes:
                return {each.filename: _unpacked(archive, each) for each in members}
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from None
    raise InputError(f"{path} unpacks to over the limit of {LARGEST_ZIP_BYTES / 1e6:g} MB")


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack no more than a member's stated size, which Python enforces only for deflate."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{member.filename} is packed in an unusual way. Unpack it first.")
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def read_text(path: Path) -> str:
    return to_text(read_bytes(path), str(path))


def to_text(raw: bytes, name: str) -> str:
    """Decode a file's bytes, and make its line ends, spaces and minus signs plain."""
    from charset_normalizer import from_bytes

    # The default threshold rejects a table that is dense with symbols as noise.
    matches = from_bytes(
        raw, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    text = str(matches.best())
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{name} is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    return text.translate({0xFEFF: None, 0x200B: None, 0xA0: " ", 0x202F: " ", 0x2212: "-"})


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, so that the file is replaced whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="\n")


def make_folder(out: Path) -> None:
    """Make a folder and test it, so that an unwritable one fails before the work begins."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise UnwritableError(f"cannot write to the folder {out}: {error.strerror}") from None
