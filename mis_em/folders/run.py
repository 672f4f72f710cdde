"""This module handles a run's folder: its results, its design, and the study that rebuilds it."""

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
from mis_em.progress import Reporter, silent
from mis_em.results import design_file, store
from mis_em.results.describe import has_other_feed
from mis_em.results.findings import findings_of, with_findings
from mis_em.study.comparison import differing_keys, study_of, without_lists
from mis_em.study.load import AS_BUILT, load_study, save_study
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate
from mis_em.text import read_text, write_text

REFINEMENT, STAGES = "refinement.json", ("before", "after")
FEED = "as-built-feed"


def write_run(results: xr.Dataset, built: Build, into: Path, report: Reporter) -> None:
    """Write the results, their report, the design and its study in an empty folder."""
    into.mkdir(exist_ok=True)
    save_as_built(json.loads(results.attrs["study"]), built, into)
    write_results(results, into, report)


def write_results(results: xr.Dataset, into: Path, report: Reporter = silent) -> None:
    """Write the results and their report."""
    from mis_em.report.page import write_report  # Matplotlib is slow to import.

    store.save_results(results, into)
    write_report(results, into, report)


def save_as_built(record: Mapping[str, Any], built: Build, out: Path) -> None:
    """Write the design, and a study that builds it again. With these, any command takes `out`."""
    write_text(out / design_file.FILE_NAME, design_file.to_text(built.design, record))
    save_feed(built.scene.source, out / FEED)
    _save_study(validate(Study, record), out)


def unpack(results: xr.Dataset, out: Path) -> None:
    """Write the design and its study, as `save_as_built` does, from the results alone."""
    store.check_whole(results)
    if design_file.IN_RESULTS not in results.attrs:
        raise InputError("these results do not hold their design: open the folder of their run")
    study = study_of(results)
    if file := dict(study.source).get("pattern_file"):
        kept = _feed_copy(file, Path(results.encoding.get("folder", out)) / FEED)
        try:
            shutil.copyfile(kept if kept.exists() else file, _feed_copy(file, out / FEED))
        except OSError as error:
            raise InputError(f"cannot read the feed's {file}: {error.strerror}") from None
    write_text(out / design_file.FILE_NAME, results.attrs[design_file.IN_RESULTS])
    _save_study(study, out)


def _save_study(study: Study, out: Path) -> None:
    """Write a study that names its design and feed with no folder, so that it may move."""
    save_study(_frozen(study, Path()), out / AS_BUILT, beside=("stored", "pattern_file"))


def save_feed(source: Source, stem: Path) -> None:
    """Copy the feed's pattern file, if it has one. Unlike a phase table, every run needs it."""
    if isinstance(source, FileFeed):
        _feed_copy(source.file.path, stem).write_bytes(source.file.contents)


def with_saved_feed(study: Study, stem: Path) -> Study:
    """Point a study at the copy of its feed's pattern file, if it has one."""
    file = dict(study.source).get("pattern_file")
    return study.changed(source={"pattern_file": _feed_copy(file, stem)}) if file else study


def feed_copies(stem: Path) -> list[str]:
    """Return the names of the feed's copies that lie at `stem`, with any ending."""
    return [path.name for path in stem.parent.glob(f"{stem.name}.*")]


def _feed_copy(path: Path, stem: Path) -> Path:
    """Return where a feed's copy lies. It keeps its endings, which tell its format."""
    is_packed = path.suffix.lower() == ".gz"
    ending = Path(path.stem).suffix if is_packed else path.suffix
    return stem.with_name(stem.name + (ending or ".txt") + ".gz" * is_packed)


def _frozen(study: Study, folder: Path) -> Study:
    """Return the study that takes its design and its feed from a run's folder."""
    design = {"stored": folder / design_file.FILE_NAME}
    return with_saved_feed(study, folder / FEED).changed(design=design, sweep={"redesign": False})


def has_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in (store.FILE_NAME, REFINEMENT))


def open_results(path: str | Path) -> xr.Dataset:
    """Load a run's results, with the fields as complex numbers.

    Args:
        path: The folder of a run, or its results file. A folder's results must be for its design,
            but the file itself always opens.

    Returns:
        The results. If the study or the design beside them was edited since the run, they have a
            finding that withholds their verdict.

    Example:
        again = mis_em.open_results("out")
        print(again.gain_dbi.sel(model="meep").values)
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
    """Return the results' study, whatever was edited since, with the folder's files."""
    cells = {name: path for name, path in load_study(folder).surfaces if name.endswith("_cell")}
    return _frozen(study_of(results).changed(surfaces=cells), folder)


def _in_folder(results: xr.Dataset, folder: Path) -> xr.Dataset:
    """Add the findings on what has changed in the results' folder."""
    return with_findings(results, [*_changes(results, folder), *findings_of(results)])


def _changes(results: xr.Dataset, folder: Path) -> Iterator[Finding]:
    """Yield a finding if the design or the study has changed since the run."""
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
    feed = dict(now.source).get("pattern_file")
    if feed and (folder / feed).exists() and has_other_feed(results, (folder / feed).read_bytes()):
        keys = sorted({*keys, "source.pattern_file"})
    return keys
