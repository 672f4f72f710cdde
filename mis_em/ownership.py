"""This module brings files into a user's folder without the loss of any that are there.

Each folder has a hidden record of the files that mis-em wrote in it. A file is deleted or replaced
only if it is still as the record has it. Anything else that is in the way moves to `earlier`.
"""

from __future__ import annotations

import contextlib
import fcntl
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from mis_em.errors import InputError
from mis_em.progress import warn
from mis_em.text import make_folder, write_text

RECORD, EARLIER = ".mis-em-files.json", "earlier"
_MOST_NAMED = 3


@contextlib.contextmanager
def replacing_file(path: Path, kind: str) -> Iterator[Path]:
    """Yield a scratch path, whose file takes the place of `path` if the block succeeds."""
    # /dev/stdout is a link, and looks like a file when the output is redirected to one.
    if path.parent == Path("/dev") or (path.exists() and not path.is_file()):
        raise InputError(f"{path} is a folder or a device: give the name of a file")
    with replacing_files(path.parent, kind) as new:
        yield new / path.name


@contextlib.contextmanager
def replacing_files(out: Path, kind: str, former: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files go into `out` by `take_over` if the block succeeds."""
    with staging(out) as new:
        yield new
        with locked(out):
            take_over(new, out, kind, former)


def discard(out: Path, kind: str, paths: Sequence[Path]) -> None:
    """Delete those of these files in `out` that are ours, and move the others to `earlier`."""
    with replacing_files(out, kind, paths):
        pass


@contextlib.contextmanager
def staging(out: Path) -> Iterator[Path]:
    """Yield an empty folder. It lies in `out`, so that each file arrives whole, by a rename."""
    make_folder(out)
    with tempfile.TemporaryDirectory(prefix=".new-", dir=out) as scratch:
        yield out / Path(scratch).name


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other command on the same folder, where the file system has locks."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def take_over(
    new: Path, out: Path, kind: str, former: Sequence[Path] = (), *, keep: bool = False
) -> Path | None:
    """Move the files of `new` into `out`, and return the folder in `earlier`, if one was needed.

    `kind` says what they are, such as "run": a file is only ever replaced by one of its own kind.
    The `former` files in `out` go too, even if no new one takes their place. With `keep`, they all
    move to `earlier`, in their order. The caller holds the lock on `out`.

    The record is written last. So a crash leaves files that it does not know, and those are kept.
    """
    arriving = {path: digest(new / path.relative_to(out)) for path in destinations(new, out)}
    wanted = dict.fromkeys([*former, *arriving])
    # What lies behind a link to a folder is not in `out`, and is left alone.
    blocked = {path: blocker for path in wanted if (blocker := _blocker(path, out))}
    present = [path for path in wanted if path not in blocked and os.path.lexists(path)]
    foreign = {path for path in present if not is_ours(path, kind)}
    # A user's file may already hold what we would write. It stays theirs.
    alike = {path for path in foreign & arriving.keys() if digest(path) == arriving[path]}

    kept = (foreign - alike) | set(former if keep else ())
    leaving = [path for path in present if path in kept]
    leaving += sorted({blocked[path] for path in blocked.keys() & arriving.keys()})
    earlier = _set_aside(leaving, out, kind if keep else None) if leaving else None
    for path in set(present) - kept - arriving.keys():
        path.unlink()
    for path in arriving:
        if path in kept or path not in alike:
            path.parent.mkdir(parents=True, exist_ok=True)
            (new / path.relative_to(out)).replace(path)

    entries = {path: None if path in alike else [kind, own] for path, own in arriving.items()}
    for folder in {path.parent for path in (*present, *arriving)}:
        _update_record(folder, entries)
        if folder != out and not any(folder.iterdir()):
            folder.rmdir()
    return earlier


def destinations(new: Path, out: Path) -> list[Path]:
    """Return the places in `out` that the files of `new` will take."""
    files = (path for path in new.rglob("*") if path.is_file() and path.name != RECORD)
    return sorted(out / path.relative_to(new) for path in files)


def is_ours(path: Path, kind: str) -> bool:
    """Say whether we wrote this file as that `kind`, and nobody has changed it since."""
    return not path.is_symlink() and _record(path.parent).get(path.name) == [kind, digest(path)]


def written(paths: Iterable[Path], witness: Path) -> list[Path]:
    """Return those of these files that we wrote, whether or not they were changed since.

    If the `witness`, which is always written with them, is there without a record, the record was
    lost or never kept. Then every file under one of these names counts.
    """
    is_unrecorded = witness.exists() and not _record(witness.parent).get(witness.name)
    present = filter(os.path.lexists, paths)
    return [path for path in present if is_unrecorded or path.name in _record(path.parent)]


def digest(path: Path) -> str:
    """Return a file's SHA-256, or an empty text for anything that cannot be read as a file."""
    with contextlib.suppress(OSError):
        if path.is_file():
            found = hashlib.sha256()
            with path.open("rb") as file:
                while block := file.read(1 << 20):
                    found.update(block)
            return found.hexdigest()
    return ""


def _record(folder: Path) -> dict[str, object]:
    """Return each file's kind and digest by its name. One that was already there has None."""
    try:
        return {**json.loads((folder / RECORD).read_bytes())}
    except (OSError, ValueError, TypeError):
        return {}


def _update_record(folder: Path, entries: Mapping[Path, object]) -> None:
    record = _record(folder) | {p.name: each for p, each in entries.items() if p.parent == folder}
    record = {name: each for name, each in record.items() if os.path.lexists(folder / name)}
    # In a shared folder the record may be another user's. Without it, files are only kept longer.
    with contextlib.suppress(OSError):
        if record:
            write_text(folder / RECORD, json.dumps(record))
        else:
            (folder / RECORD).unlink()


def _blocker(path: Path, out: Path) -> Path | None:
    """Return a link or a file that stands where `path` needs a folder inside `out`."""
    folders = (out / parent for parent in reversed(path.relative_to(out).parents[:-1]))
    return next((f for f in folders if f.is_symlink() or (f.exists() and not f.is_dir())), None)


def _set_aside(paths: Sequence[Path], out: Path, whole: str | None) -> Path:
    """Move files to a new folder in `earlier`, and say so. `whole` names what they make up."""
    earlier = _new_earlier_folder(out)
    for path in paths:
        _move(path, earlier / path.relative_to(out))
    what = ", ".join(str(path.relative_to(out)) for path in paths[:_MOST_NAMED])
    if (more := len(paths) - _MOST_NAMED) > 0:
        what = f"the earlier {whole}" if whole else f"{what} and {more} more"
    warn(f"Moved {what} to {earlier}, so that nothing is lost.")
    return earlier


def _new_earlier_folder(out: Path) -> Path:
    """Make the next folder in `earlier`. They are numbered from 1, the oldest first."""
    earlier = out / EARLIER
    if os.path.lexists(earlier) and not earlier.is_dir():
        # A user's file of that name goes inside. It stays in sight on the way, in case of a crash.
        parked = earlier.rename(out / f"{EARLIER}-{os.urandom(6).hex()}")
        earlier.mkdir()
        _move(parked, earlier / EARLIER)
        warn(f"Moved the file {earlier} to {earlier / EARLIER}, as a folder needs its name.")
    earlier.mkdir(exist_ok=True)
    taken = (int(path.name) for path in earlier.iterdir() if path.name.isdecimal())
    (folder := earlier / str(max(taken, default=0) + 1)).mkdir()
    return folder


def link(path: Path, target: Path) -> None:
    """Make `path` a relative link, which still holds when the folder around both is moved."""
    path.symlink_to(os.path.relpath(os.path.realpath(target), path.parent.resolve()))


def _move(path: Path, onto: Path) -> None:
    onto.parent.mkdir(parents=True, exist_ok=True)
    if path.is_symlink() and not path.readlink().is_absolute():
        link(onto, path)
        path.unlink()
    else:
        shutil.move(path, onto)  # `earlier` may be a link to another disk.
