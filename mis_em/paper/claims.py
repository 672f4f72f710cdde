"""This module sets each of the paper's numerical claims beside the figure that we find."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

from mis_em.paper import cases
from mis_em.paper.cases import Case

Snr = dict[Case, float]
Rows = Iterator[tuple[str, str]]
"""Each row holds a claim of the paper's and our finding, both in words."""


def describe(figures: Sequence[str], snr: Snr) -> str:
    """Return a Markdown table of these figures' claims, from each case's worst SNR."""
    lines = ["| Fig. | The paper | mis-em |", "|---|---|---|"]
    for figure in figures:
        if case := cases.CASE_STUDIES.get(figure):
            claim = "One element over {}×{} beats the static surface".format(*case.ms1)
            rows = [(claim, f"{_gain(snr, case):+.0%}")]
        else:
            rows = list({"8": _sizes, "9": _allocations, "10": _layouts}[figure](snr))
        lines += [f"| {figure} | {claim} | {found} |" for claim, found in rows]
    return "\n".join(lines) + "\n"


def _gain(snr: Snr, case: Case, baseline: Case | None = None) -> float:
    """Return the share by which a case beats the `baseline`, or else its own static surface."""
    return snr[case] / snr[baseline or case.static] - 1


def _sizes(snr: Snr) -> Rows:
    """Check the claims of Fig. 8, on the size of MS 2."""
    panels = cases.HEAT_MAPS
    gains = {panel: [_gain(snr, case) for case in cases.heat_map(*panel)[:-1]] for panel in panels}
    single = [panel[0] for panel in gains.values()]
    yield "One element gains 11–27%", f"{min(single):.0%} to {max(single):.0%}"
    every = [gain for panel in gains.values() for gain in panel]
    yield "Every MS 2 beats the static surface", f"{sum(g > 0 for g in every)} of {len(every)} do"
    best = "; ".join(
        f"{side}×{side}: " + ", ".join(f"{max(gains[side, k]):.0%}" for k in cases.USER_COUNTS)
        for side in cases.HEAT_MAP_SIDES
    )
    yield "The gain falls from 8 to 16 to 32 users", f"best gains {best}"


def _allocations(snr: Snr) -> Rows:
    """Check the claims of Fig. 9, on sharing a fixed number of elements between the surfaces."""
    peaks = {}
    for key in cases.ALLOCATIONS:
        steps = cases.allocation(*key)
        best = max(steps, key=snr.__getitem__)
        peaks[key] = _gain(snr, best, steps[0]), math.prod(best.ms2)
    gains = [gain for gain, _ in peaks.values()]
    found = f"up to {max(gains):.0%}; the least peak is {min(gains):.0%}"
    yield "Allocation gains up to 47%", found
    for side in cases.ALLOCATION_SIDES:
        found = ", ".join(str(peaks[side, 1, users][1]) for users in cases.USER_COUNTS)
        yield f"Scheme 1's best N of {side**2} is {side}", f"{found} for 8, 16, 32 users"
    pairs = list(itertools.product(cases.ALLOCATION_SIDES, cases.USER_COUNTS))
    higher = sum(peaks[side, 1, users][0] > peaks[side, 2, users][0] for side, users in pairs)
    yield "Scheme 1 peaks higher than scheme 2", f"in {higher} of {len(pairs)} cases"


def _layouts(snr: Snr) -> Rows:
    """Check the claim of Fig. 10, on a strip against a square."""
    ratios = {
        users: snr[Case((1, 64), (1, 36), users)] / snr[Case((8, 8), (6, 6), users)]
        for users in cases.LAYOUT_USER_COUNTS
    }
    found = ", ".join(f"{ratio - 1:+.0%} ({users})" for users, ratio in ratios.items())
    yield "1×64 with 1×36 is ahead of 8×8 with 6×6", f"by users: {found}"
