"""Every built-in state's phase against a lattice four times finer, as a Markdown table."""

import multiprocessing

import numpy as np

import mis_em
from mis_em.frequency_domain import scattering
from mis_em.study.load import to_project

GHZ, LATTICES = 12.2, (12, 24, 48)
SHIFTS_MM = np.random.default_rng(0).uniform(0, 0.5, (6, 2)).tolist()


def errors_deg(cells, state):
    """On the default grid, at worst anywhere on it, and on the library's lattice."""
    cases = [(cells.stack(state), pixels) for pixels in LATTICES]
    cases += [(cells.stack(state, shift), LATTICES[0]) for shift in SHIFTS_MM]
    ours, library, best, *moved = (scattering(*case, [GHZ])[0, 2:, 0] for case in cases)
    first, second, *rest = np.abs(
        np.angle(np.array([ours, library, *moved]) @ best.conj(), deg=True)
    )
    return first, max(rest), second


if __name__ == "__main__":
    project = to_project(mis_em.make_study())
    print("| Worst state of | Default grid | Moved against it | Library |\n|---|---|---|---|")
    with multiprocessing.Pool() as pool:
        for cells in project.setting.cells:
            found = pool.starmap(errors_deg, [(cells, i) for i in range(len(cells.family.states))])
            print(
                f"| `{cells.family.name}` | {' | '.join(f'{e:.1f}°' for e in np.max(found, 0))} |"
            )
