"""Studies to and from TOML."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from mis_em.cells.synthesis.recipe import LAYERS
from mis_em.errors import InputError
from mis_em.pipeline.project import Project
from mis_em.study.numbered import NAMES
from mis_em.study.resolve import resolve
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate
from mis_em.text import write_text

AS_BUILT = "as-built.toml"
_PATHS = {
    "design": ("stored", *(f"{name}_file" for name in NAMES)),
    "surfaces": tuple(f"{name}_cell" for name in NAMES),
    "source": ("pattern_file",),
}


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
    # What was given stays as given, so that whatever runs the study can warn of it.
    given = {key: getattr(study.design, key) for key in study.design.model_fields_set}
    resolved = resolved.model_copy(update={"design": resolved.design.model_copy(update=given)})
    has_grid = "grid_mm" in study.solver.model_fields_set
    return resolved.on_grid(study.solver.grid_mm) if has_grid else resolved


def to_project(study: Study | str | Path) -> Project:
    """Resolve a study, or the one in this file or run's folder."""
    if isinstance(study, Study):
        return resolve(study).project
    with _keys_of(study) as keys:
        return resolve(validate(Study, keys)).project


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
    try:
        yield keys
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _anchor(keys: dict[str, Any], folder: Path, left_alone: tuple[str, ...] = ()) -> None:
    """Take the files that these keys name as lying in `folder`, unless their paths are full."""
    for section, names in _PATHS.items():
        table = keys.get(section)
        for name in names if isinstance(table, dict) else ():
            value = keys[section].get(name)
            if isinstance(value, str) and value not in (*LAYERS, "auto") and name not in left_alone:
                keys[section][name] = str(folder / value.replace("\\", "/"))
