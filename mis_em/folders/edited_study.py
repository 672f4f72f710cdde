"""What becomes of an `as-built.toml` that its user edited, when the folder is run again."""

from __future__ import annotations

import contextlib
import shutil
from pathlib import Path

from mis_em.errors import InputError
from mis_em.folders.run import unpack
from mis_em.ownership import is_ours, staging
from mis_em.results import store
from mis_em.study.load import AS_BUILT
from mis_em.study.schema import Study
from mis_em.study.section import read_toml, validate


def carry_edits(old: Path, new: Path) -> bool:
    """Give the `new` run the user's own file, with its comments, if that holds the same study."""
    if is_carried := not is_ours(old / AS_BUILT, "run") and _have_one_study(old, new):
        shutil.copyfile(old / AS_BUILT, new / AS_BUILT)
    return is_carried


def restore_study(folder: Path) -> None:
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
