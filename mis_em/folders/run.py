"""A run's folder: its design, the study that builds it again, and the results that are for it."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mis_em.errors import InputError
from mis_em.fields.sources import Source
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.formats.patterns.feed import FileFeed
from mis_em.migrations.results import results_files
from mis_em.pipeline.build import Build
from mis_em.progress import Reporter
from mis_em.results import design_file, store
from mis_em.results.describe import has_other_feed
from mis_em.results.findings import findings_of, with_findings
from mis_em.study.comparison import differing_keys, study_of, without_lists
from mis_em.study.load import AS_BUILT, load_study, save_study
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate
from mis_em.study.source import FeedSource
from mis_em.text import read_text, write_text

REFINEMENT, STAGES = "refinement.json", ("before", "after")
FEED = "as-built-feed"


def write_run(results: xr.Dataset, built: Build, into: Path, report: Reporter) -> None:
    """Write the results, the design, its study and the report in an empty folder."""
    from mis_em.report.page import write_report

    store.save_results(results, into)
    save_as_built(json.loads(results.attrs["study"]), built, into)
    write_report(results, into, report)


def save_as_built(record: Mapping[str, Any], built: Build, out: Path) -> None:
    """Write the design, and a study that builds it again. With these, any command takes `out`."""
    write_text(out / design_file.FILE_NAME, design_file.to_text(built.design, record))
    save_feed(built.scene.source, out / FEED)
    _save_study(validate(Study, record), out)


def unpack(results: xr.Dataset, out: Path) -> None:
    """Write the results, and from them alone what `save_as_built` writes."""
    store.check_whole(results)
    if design_file.IN_RESULTS not in results.attrs:
        raise InputError("these results do not hold their design: open the folder of their run")
    study = study_of(results)
    if isinstance(study.source, FeedSource) and (file := study.source.pattern_file):
        kept = _feed_copy(file, Path(results.encoding.get("folder", out)) / FEED)
        try:
            shutil.copyfile(kept if kept.exists() else file, _feed_copy(file, out / FEED))
        except OSError as error:
            raise InputError(f"cannot read the feed's {file}: {error.strerror}") from None
    write_text(out / design_file.FILE_NAME, results.attrs[design_file.IN_RESULTS])
    _save_study(study, out)
    store.save_results(results, out)


def _save_study(study: Study, out: Path) -> None:
    """The design and the feed's file are named with no folder, so that the run may be moved."""
    save_study(_frozen(study, Path()), out / AS_BUILT, beside=("stored", "pattern_file"))


def save_feed(source: Source, stem: Path) -> None:
    """Copy the feed's pattern file, if it has one. Unlike a phase table, every run needs it."""
    if isinstance(source, FileFeed):
        _feed_copy(source.file.path, stem).write_bytes(source.file.contents)


def with_saved_feed(study: Study, stem: Path) -> Study:
    if not (isinstance(study.source, FeedSource) and study.source.pattern_file):
        return study
    return study.changed(source={"pattern_file": _feed_copy(study.source.pattern_file, stem)})


def feed_copies(stem: Path) -> list[str]:
    return [path.name for path in stem.parent.glob(f"{stem.name}.*")]


def _feed_copy(path: Path, stem: Path) -> Path:
    """Its endings tell its format. One that has none is a table."""
    is_packed = path.suffix.lower() == ".gz"
    ending = Path(path.stem).suffix if is_packed else path.suffix
    return stem.with_name(stem.name + (ending or ".txt") + ".gz" * is_packed)


def _frozen(study: Study, folder: Path) -> Study:
    design = {"stored": folder / design_file.FILE_NAME}
    return with_saved_feed(study, folder / FEED).changed(design=design, sweep={"redesign": False})


def has_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in (store.FILE_NAME, REFINEMENT))


def open_results(path: str | Path) -> xr.Dataset:
    """Load a run's folder, or its results file, with the fields as complex numbers.

    A folder's results must be for its design. The file itself always opens. Results that are
    no longer for the files beside them have a finding that withholds their verdict.
    """
    path = Path(path)
    if not path.is_dir():
        results = store.load_results(path)
        return _in_folder(results, path.parent) if path.name == store.FILE_NAME else results
    files = results_files(path)
    for file in list(filter(Path.exists, files)) or files[:1]:
        if design_file.belongs_in(results := store.load_results(file), path):
            if (design := path / design_file.FILE_NAME).exists():
                results.attrs.setdefault(design_file.IN_RESULTS, read_text(design))
            results.encoding["folder"] = path.absolute()
            return _in_folder(results, path)
    raise InputError(
        f"the results in {path} are for another design than its {design_file.FILE_NAME}. Run the "
        f"folder again, or open {store.FILE_NAME} itself."
    )


def simulated_study(folder: Path, results: xr.Dataset) -> Study:
    """That of the results, whatever was edited since, with its files where the folder has them."""
    cells = {name: path for name, path in load_study(folder).surfaces if name.endswith("_cell")}
    return _frozen(study_of(results).changed(surfaces=cells), folder)


def _in_folder(results: xr.Dataset, folder: Path) -> xr.Dataset:
    return with_findings(results, [*_changes(results, folder), *findings_of(results)])


def _changes(results: xr.Dataset, folder: Path) -> Iterator[Finding]:
    """To its design and its study, since the run."""
    design = folder / design_file.FILE_NAME
    try:
        if design.exists() and not design_file.load_design(design).made(results):
            yield on_runs.stale(design.name, keys=["copper"])
    except InputError as error:
        yield on_runs.unreadable(design.name, reason=str(error))
    try:
        if (folder / AS_BUILT).exists() and (keys := _edited_keys(folder, results)):
            yield on_runs.stale(AS_BUILT, keys=keys)
    except InputError as error:
        yield on_runs.unreadable(AS_BUILT, reason=str(error))


def _edited_keys(folder: Path, results: xr.Dataset) -> list[str]:
    now, ran = validate(Study, read_toml(folder / AS_BUILT)), _frozen(study_of(results), Path())
    if (folder / REFINEMENT).exists():  # It keeps the sweep's lists, and does not run them.
        ran, now = without_lists(ran), without_lists(now)
    keys = differing_keys(ran, now)
    feed = now.source.pattern_file if isinstance(now.source, FeedSource) else None
    if feed and (folder / feed).exists() and has_other_feed(results, (folder / feed).read_bytes()):
        keys = sorted({*keys, "source.pattern_file"})
    return keys
