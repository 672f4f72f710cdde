"""A library's transmission at oblique incidence."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex
from mis_em.cells.characterise import Cells, cache_stem
from mis_em.cells.library import PHI_DEG, THETA_DEG, CellLibrary
from mis_em.fields.pattern import to_direction
from mis_em.progress import Reporter, in_parallel
from mis_em.text import replacing
from solver_bridge.lattice.cascade import transmissions
from solver_bridge.lattice.macro import Bare
from solver_bridge.machine import Machine

MOST_PIXELS = 40  # A layer's matrix is dense.


def with_angles(
    library: CellLibrary,
    cells: Cells,
    frequencies_ghz: Sequence[float],
    machine: Machine,
    report: Reporter,
) -> CellLibrary:
    """Unchanged if it has them, if it is of the user's tables, or if its copper is too fine."""
    missing = set(frequencies_ghz) - set(library.oblique_frequencies_ghz)
    if not missing or cells.family.tables or cells.fewest_pixels > MOST_PIXELS:
        return library
    band, changes = sorted(set(frequencies_ghz)), []
    for ghz in band:
        stem = cache_stem(cells, machine.cache)
        path = stem.with_name(f"{stem.name}-angles-{ghz}.npy")
        with contextlib.suppress(OSError, ValueError, EOFError):
            changes.append(np.load(path))
            continue
        changes.append(measure_changes(cells, ghz, machine.cores, report))
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            np.save(scratch, changes[-1])
    return library.with_oblique(band, np.array(changes))


def measure_changes(cells: Cells, frequency_ghz: float, cores: int, report: Reporter) -> Complex:
    """[state, theta, phi, output, input]: each transmission, less that at normal incidence."""
    family, stage = cells.family, f"Solving {cells.family.name} cells at oblique incidence"
    bare = Bare(cells.stack_up, cells.foil, family.period_mm, cells.fewest_pixels, frequency_ghz)
    originals = [state for state in range(len(family.states)) if state not in family.mirror_images]
    layers = list(zip(*(family.shapes[state] for state in originals), strict=True))
    distinct = [list(dict.fromkeys(shapes)) for shapes in layers]
    tasks = [(index, shape) for index, shapes in enumerate(distinct) for shape in shapes]
    first = f"Solving the layers of {family.name} cells"
    solved = iter(in_parallel(lambda t: bare.layer(*t, "oblique"), tasks, cores, first, report))
    options = [[next(solved) for _ in shapes] for shapes in distinct]
    chosen = np.transpose(
        [list(map(each.index, shapes)) for each, shapes in zip(distinct, layers, strict=True)]
    )

    def solve(angles_deg: tuple[float, float]) -> Complex:
        u, v = to_direction(*angles_deg)
        return transmissions(bare, options, chosen, frequency_ghz, (float(u), float(v)))

    halves = 1 + family.has_half_turn
    angles = list(itertools.product(THETA_DEG[1:], PHI_DEG[: len(PHI_DEG) // halves]))
    found = np.array(in_parallel(solve, angles, cores, stage, report)) - solve((0, 0))
    table = found.reshape(len(THETA_DEG) - 1, -1, *found.shape[1:]).transpose(2, 0, 1, 3, 4)
    table = np.pad(np.concatenate([table] * halves, axis=2), [(0, 0), (1, 0), *[(0, 0)] * 3])
    changes = dict(zip(originals, table, strict=True))
    for state, original in family.mirror_images.items():
        changes[state] = changes[original][:, -np.arange(len(PHI_DEG))] * [[1, -1], [-1, 1]]
    return np.array([changes[state] for state in sorted(changes)], np.complex64)
