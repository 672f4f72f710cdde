"""One, two and three surfaces on the same MS 1: `third_surface.py [ideal | meep [ROW...]]`.

Every figure is the worst user's SNR in dB, with the planned offsets.
"""

import sys
import tempfile

import numpy as np

import mis_em

# MS 1, MS 2, MS 3 and the users.
STRIPS = [((1, 12), (1, 8), (1, 10), 6), ((1, 16), (1, 10), (1, 13), 8)]
LARGER = [
    ((1, 32), (1, 20), (1, 26), 16),
    ((6, 6), (4, 4), (5, 5), 8),
    ((8, 8), (6, 6), (7, 7), 16),
]


def named(sizes):
    return ", ".join("{}×{}".format(*size) for size in sizes)


def ideal():
    print("| Surfaces | Users | One | Two | Three | The third's gain |" + "\n" + "|---" * 6 + "|")
    for ms1, ms2, ms3, users in STRIPS + LARGER:
        problems = (
            mis_em.paper_problem(ms1, second, users, further=further)
            for second, further in (((0, 0), []), (ms2, []), (ms2, [ms3]))
        )
        one, two, three = (10 * np.log10(mis_em.optimize(each).worst_snr) for each in problems)
        levels = f"{one:.1f} | {two:.1f} | {three:.1f} | {three - two:+.1f}"
        print(f"| {named([ms1, ms2, ms3])} | {users} | {levels} |", flush=True)


def at_planned_offsets(sizes, users):
    surfaces = {"ms2": "none"} | {f"ms{i}": size for i, size in enumerate(sizes, start=1)}
    study = mis_em.make_study({"surfaces": surfaces, "design": {"users": users}})
    if len(sizes) == 1:
        return study
    plan = mis_em.run(study, models=["ideal"])
    offsets, schedule = np.unique(plan.planned_offset, return_inverse=True)
    names = [f"{ms}shift_{axis}_mm" for ms in ("", "ms3_")[: len(sizes) - 1] for axis in "xy"]
    shifts = np.transpose([plan[name].values[offsets] for name in names])
    return study.changed(sweep={"shifts_mm": shifts, "schedule": schedule.ravel()})


def in_meep(run):
    meep = mis_em.nominal(run).sel(model="meep")
    planned = meep.isel(offset=meep.planned_offset)
    level, low = (10 * np.log10(planned[name].min().item()) for name in ("snr", "snr_low"))
    return f"{level:.1f} ± {level - low:.1f}"


def meep(*rows):
    """The rows count from 0: one, two and three surfaces of each strip."""
    columns = "`ideal` | `cells` | `sheets` | Meep | Meep, refined | Meep less `sheets`, each beam"
    print(f"| Surfaces | {columns} |\n" + "|---" * 7 + "|")
    stacks = [(sizes[:count], users) for *sizes, users in STRIPS for count in (1, 2, 3)]
    for row in map(int, rows or range(len(stacks))):
        with tempfile.TemporaryDirectory() as out:
            found = mis_em.refine(at_planned_offsets(*stacks[row]), out)
        first = mis_em.nominal(found.before)
        fast = 10 * np.log10(first.worst_snr_planned.values[:3])
        beams = first.level_difference_db.sel(model="sheets").values
        print(
            f"| {named(stacks[row][0])} | {' | '.join(f'{each:.1f}' for each in fast)} "
            f"| {in_meep(found.before)} | {in_meep(found.after)} "
            f"| {beams.min():+.1f} to {beams.max():+.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    {"ideal": ideal, "meep": meep}[[*sys.argv, "ideal"][1]](*sys.argv[2:])
