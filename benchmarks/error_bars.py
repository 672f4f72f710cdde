"""How often Meep's error bars hold a finer and longer run, as Markdown tables. It takes hours."""

import numpy as np
import reference
from unlike_stacks import studies

from mis_em.analysis.uncertainty import intervals


def main():
    stacks, held, widths = studies(), {}, []
    print("| Stack | Gain at the aim, dB | Its bar | Reference less it | Intervals that hold |")
    print("|---" * 5 + "|")
    for name, pair in zip(stacks, reference.results(stacks.values()), strict=True):
        ours, better = map(intervals, pair)
        holds = {
            n: (low <= better[n][0]) & (better[n][0] <= high) for n, (_, low, high) in ours.items()
        }
        for figure, each in holds.items():
            held.setdefault(figure, []).extend(each)
        (gain, low, high), every = ours["aimed_gain_dbi"][:, 0], np.concatenate([*holds.values()])
        widths.append((high - low) / 2)
        change = better["aimed_gain_dbi"][0, 0] - gain
        figures = f"{gain:.1f} | ±{widths[-1]:.2f} | {change:+.2f}"
        print(f"| {name} | {figures} | {every.sum()} of {every.size} |")
    print("\n| Figure | Intervals that hold |\n|---|---|")
    held["all"] = np.concatenate(list(held.values()))
    for figure, each in held.items():
        print(f"| {figure} | {sum(each)} of {len(each)}, {np.mean(each):.0%} |")
    print(f"\nThe median half-width at the aim is {np.median(widths):.2f} dB.")


if __name__ == "__main__":
    main()
