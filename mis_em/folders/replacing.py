"""This module puts a new run or export in place of an old one, which moves to `earlier`."""

from __future__ import annotations

import contextlib
import shutil
from collections.abc import Iterator
from pathlib import Path

from mis_em.errors import InputError
from mis_em.exchange.boards.files import AS_EXPORTED, exported_files
from mis_em.folders.run import FEED, REFINEMENT, STAGES, feed_copies, unpack
from mis_em.ownership import is_ours, locked, staging, take_over, written
from mis_em.results import design_file, store
from mis_em.study.load import AS_BUILT
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate


@contextlib.contextmanager
def replacing_run(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose run takes the place of `out`'s if the block succeeds."""
    with staging(out) as new:
        yield new
        with locked(out):
            outgoing = _outgoing_files(out, new)
            # A user's edited study, with its comments, stays with the run that it made.
            if stays := not is_ours(out / AS_BUILT, "run") and _have_one_study(out, new):
                shutil.copyfile(out / AS_BUILT, new / AS_BUILT)
            if (earlier := take_over(new, out, "run", outgoing, keep=True)) and stays:
                _restore_study(earlier)


@contextlib.contextmanager
def replacing_boards(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose export takes the place of `out`'s if the block succeeds."""
    with staging(out) as new:
        yield new
        with locked(out):
            take_over(new, out, "boards", _export_files(out), keep=True)


def _outgoing_files(out: Path, new: Path) -> list[Path]:
    """Return the files of the run in `out`. Its refinement and its export go with its boards."""
    others = written([out / "compare.png"], out / store.FILE_NAME)
    exported = written(_export_files(out), out / AS_EXPORTED / design_file.FILE_NAME)
    was_refined = (out / REFINEMENT).exists() and (out / STAGES[0]).exists()
    # Comparing the boards opens both runs' results, so it is done only where it decides something.
    has_other_boards = bool(exported or was_refined) and not _same_boards(out, new)
    if has_other_boards:
        others += exported
    runs = [out]
    if (new / REFINEMENT).exists() or (was_refined and has_other_boards):
        others.append(out / REFINEMENT)
        runs += [out / stage for stage in STAGES]
    return [*others, *(path for run in runs for path in _run_files(run))]


def _run_files(folder: Path) -> list[Path]:
    """Return a run's files. The verdict comes first, so that it never outlasts its design."""
    from mis_em.report.page import report_files

    names = store.FILE_NAME, AS_BUILT, *feed_copies(folder / FEED), design_file.FILE_NAME
    # An export that was never simulated has a design, but no results.
    witness = names[0] if (folder / names[0]).exists() else names[-1]
    return [*report_files(folder), *written((folder / name for name in names), folder / witness)]


def _export_files(out: Path) -> list[Path]:
    return [*(out / path for path in exported_files(out)), *_run_files(out / AS_EXPORTED)]


def _same_boards(old: Path, new: Path) -> bool:
    """Say whether two runs have one design on one assembly. What cannot be read counts as other."""
    designs, results = ([old / n, new / n] for n in (design_file.FILE_NAME, store.FILE_NAME))
    try:
        ids = {design_file.load_design(path).id for path in designs if designs[0].exists()}
        if len(ids) > 1:
            return False
        boards = {store.to_assembly(store.load_results(p)) for p in results if results[0].exists()}
    except InputError:
        return False
    return len(boards) < 2


def _restore_study(folder: Path) -> None:
    """Give a run that was set aside the study that it ran, as the edits went on to the new run."""
    if not (folder / AS_BUILT).exists():
        return
    # Results that are damaged, or that do not hold their design, keep the edited file.
    with contextlib.suppress(InputError), staging(folder) as unpacked:
        results = store.load_results(folder / store.FILE_NAME)
        results.encoding["folder"] = folder
        unpack(results, unpacked)
        if not _have_one_study(folder, unpacked):
            (unpacked / AS_BUILT).replace(folder / AS_BUILT)


def _have_one_study(*folders: Path) -> bool:
    try:
        first, second = (validate(Study, read_toml(each / AS_BUILT)) for each in folders)
    except InputError:
        return False
    return first.model_dump() == second.model_dump()
