"""A new run takes a folder all at once, and what it would lose moves to `earlier`."""

from __future__ import annotations

import contextlib
import fcntl
import filecmp
import functools
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from mis_em.errors import InputError
from mis_em.exchange.boards.files import AS_EXPORTED, artwork, exported_files
from mis_em.pipeline.build import Build
from mis_em.pipeline.folder import FEED, REFINEMENT, STAGES, feed_copies, save_as_built
from mis_em.progress import Reporter, warn
from mis_em.results import design_file, store
from mis_em.study.load import AS_BUILT
from mis_em.study.schema import Study

_COMPUTED = (
    *("e_theta", "e_phi", "user_field", "trial_worst_db", "corner_meep_figure"),
    *("check_field", "check_level_db"),
)
_ROUNDING = 1e-5
Loader = Callable[[Path], xr.Dataset]


def write_run(
    results: xr.Dataset, study: Study, built: Build, into: Path, report: Reporter
) -> None:
    from mis_em.report.page import write_report

    store.save_results(results, into)
    save_as_built(study, built, into)
    write_report(results, into, report)


def replacing_run(out: Path) -> contextlib.AbstractContextManager[Path]:
    """Yield an empty folder, whose run takes the place of `out`'s if the block succeeds."""
    return _staged(out, _swap_run)


def replacing_files(out: Path) -> contextlib.AbstractContextManager[Path]:
    """The same for files that stand alone. One that differs may have been edited, and is kept."""
    return _staged(out, _swap_files)


def replacing_boards(out: Path) -> contextlib.AbstractContextManager[Path]:
    """The same for an export. One with other copper, or for another verdict, is kept whole."""
    return _staged(out, _swap_boards)


@contextlib.contextmanager
def _staged(out: Path, swap: Callable[[Path, Path], None]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix=".new-", dir=out) as scratch:
        yield (new := Path(scratch))
        with locked(out):
            swap(new, out)


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Against another command on the same folder, where the file system has locks."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


def new_earlier_folder(out: Path) -> Path:
    """They are numbered from 1, the oldest first."""
    (earlier := out / "earlier").mkdir(exist_ok=True)
    taken = (int(path.name) for path in earlier.iterdir() if path.name.isdecimal())
    (folder := earlier / str(max(taken, default=0) + 1)).mkdir()
    return folder


def _swap_files(new: Path, out: Path) -> None:
    arriving = _files_in(new)
    taken = (path for path in arriving if (out / path).is_file())
    if leaving := [path for path in taken if not filecmp.cmp(out / path, new / path, False)]:
        _keep(leaving, out, "files")
    for path in arriving:
        _move(new / path, out / path)


def _swap_run(new: Path, out: Path) -> None:
    load = _loader()
    same_boards = _same_boards(out, new, load)
    refines = (new / REFINEMENT).exists()
    runs, others = [Path()], list[Path]()
    if refines or (not same_boards and (out / REFINEMENT).exists()):
        runs, others = [Path(), *map(Path, STAGES)], [Path(REFINEMENT)]
    loses = not same_boards or not all(_holds_all_of(new / run, out / run, load) for run in runs)
    others += [Path("compare.png")] * loses + ([] if same_boards else exported_files(out))
    leaving = [*others, *(run / name for run in runs for name in _run_files(out / run))]
    leaving = [path for path in leaving if (out / path).exists()]

    if loses:
        _keep(leaving, out, "run")
    _take_over(new, out, leaving)


def _swap_boards(new: Path, out: Path) -> None:
    leaving, load = exported_files(out), _loader()
    if leaving and not (
        artwork(out) == artwork(new) and _holds_all_of(new / AS_EXPORTED, out / AS_EXPORTED, load)
    ):
        _keep(leaving, out, "boards")
    _take_over(new, out, leaving)


def _loader() -> Loader:
    return functools.cache(lambda folder: store.load_results(folder / store.FILE_NAME))


def _take_over(new: Path, out: Path, leaving: Sequence[Path]) -> None:
    arriving = _files_in(new)
    for path in set(leaving) - set(arriving):
        (out / path).unlink(missing_ok=True)
    for path in sorted(arriving, key=lambda path: path.name != design_file.FILE_NAME):
        _move(new / path, out / path)
    for folder in {path.parent for path in leaving} - {Path()}:
        with contextlib.suppress(OSError):
            (out / folder).rmdir()


def _files_in(folder: Path) -> list[Path]:
    return [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]


def _keep(paths: Sequence[Path], out: Path, what: str) -> None:
    earlier = new_earlier_folder(out)
    for path in paths:
        _move(out / path, earlier / path)
    warn(f"Moved the earlier {what} in {out} to {earlier}, so that nothing is lost.")


def _move(path: Path, onto: Path) -> None:
    onto.parent.mkdir(exist_ok=True)
    path.replace(onto)


def _run_files(folder: Path) -> list[str]:
    """The verdict first, so that it never outlasts its design."""
    from mis_em.report.page import report_files

    built = AS_BUILT, *feed_copies(folder / FEED), design_file.FILE_NAME
    return [*report_files(folder), store.FILE_NAME, *built]


def _same_boards(old: Path, new: Path, load: Loader) -> bool:
    try:
        designs = [folder / design_file.FILE_NAME for folder in (old, new)]
        if designs[0].exists() and len({design_file.load_design(d).id for d in designs}) > 1:
            return False
        has_results = (old / store.FILE_NAME).exists()
        return not has_results or store.to_assembly(load(old)) == store.to_assembly(load(new))
    except InputError:  # What is damaged, or from a newer release, is kept.
        return False


def _holds_all_of(new: Path, old: Path, load: Loader) -> bool:
    if not (old / store.FILE_NAME).exists():
        return True
    try:
        ours, theirs = load(new), load(old)
    except InputError:
        return False
    for name in filter(theirs.__contains__, _COMPUTED):
        if name not in ours or ours[name].dims != theirs[name].dims:
            return False
        unlabelled = (dim for dim in theirs[name].dims if dim not in theirs.coords)
        if any(ours.sizes[dim] != theirs.sizes[dim] for dim in unlabelled):
            return False
        again, known = ours[name].reindex_like(theirs[name]).values, theirs[name].notnull().values
        before = theirs[name].values[known]
        if not np.allclose(again[known], before, 0, _ROUNDING * np.abs(before).max(initial=0)):
            return False
    return True
