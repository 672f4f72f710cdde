"""This module reads studies from TOML, and writes them to it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mis_em.cells.synthesis.recipe import LAYERS
from mis_em.errors import naming
from mis_em.pipeline.project import Project
from mis_em.study.numbered import NAMES
from mis_em.study.resolve import resolve
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate
from mis_em.text import write_text

AS_BUILT = "as-built.toml"
_PATHS = (
    ("design", "stored"),
    ("source", "pattern_file"),
    *(("design", f"{name}_file") for name in NAMES),
    *(("surfaces", f"{name}_cell") for name in NAMES),
)


def load_study(path: str | Path) -> Study:
    """Read a study, and check its keys.

    Args:
        path: A TOML file, or the folder of a run. A folder gives its study with the very copper of
            that run. Files that a study names are looked for beside it.

    Returns:
        The study, with a value for every key that was left out.

    Example:
        again = mis_em.load_study("out")
        print(again.surfaces.gap_mm)
    """
    with _keys_of(path) as keys:
        return make_study(keys)


def make_study(keys: Mapping[str, Any] | None = None, /, **more: Any) -> Study:
    """Make a study in Python, and check its keys.

    Args:
        keys: The keys of a study's file, with each of its tables as a dictionary.
        **more: More keys and tables, by name.

    Returns:
        The study, with a value for every key that was left out.

    Example:
        pair = mis_em.make_study(surfaces={"ms1": [1, 10], "ms2": [1, 6]}, design={"users": 4})
    """
    study = validate(Study, {**(keys or {}), **more})
    resolved = resolve(study).study
    # A grid that was given stays as given, so that a run can warn that it was adjusted.
    has_grid = "grid_mm" in study.solver.model_fields_set
    return resolved.on_grid(study.solver.grid_mm) if has_grid else resolved


def to_project(study: Study | str | Path, design_file: Path | None = None) -> Project:
    """Resolve a study, its file or a run's folder. `design_file` stands in for `design.stored`."""
    if isinstance(study, Study):
        return resolve(study, design_file).project
    with _keys_of(study) as keys:
        return resolve(validate(Study, keys), design_file).project


def save_study(study: Study, path: Path, beside: tuple[str, ...] = ()) -> None:
    """Write a study. Its files get their full paths, except those whose keys are `beside` it."""
    keys = study.model_dump(mode="json", exclude_none=True)
    _anchor(keys, Path.cwd(), beside)
    write_text(path, tomli_w.dumps(keys))


@contextlib.contextmanager
def _keys_of(path: str | Path) -> Iterator[dict[str, Any]]:
    """Yield the keys in a study's file. An error within the block gains the file's name."""
    path = Path(path)
    path = path / AS_BUILT if path.is_dir() else path
    keys: dict[str, Any] = {"name": path.stem.encode(errors="replace").decode()} | read_toml(path)
    _anchor(keys, path.absolute().parent)
    with naming(path):
        yield keys


def _anchor(keys: dict[str, Any], folder: Path, left_alone: tuple[str, ...] = ()) -> None:
    """Take the files that these keys name as lying in `folder`, unless their paths are full."""
    for section, name in _PATHS:
        value = keys[section].get(name) if isinstance(keys.get(section), dict) else None
        if isinstance(value, str) and value not in (*LAYERS, "auto") and name not in left_alone:
            keys[section][name] = str(folder / value.replace("\\", "/"))
