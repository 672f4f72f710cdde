"""This module lists the problems behind each of the paper's Figs. 6 to 10."""

from __future__ import annotations

from itertools import product
from typing import Any, NamedTuple

from mis_em.design.positions import Size

STATIC = (0, 0)
USER_COUNTS = (8, 16, 32)
HEAT_MAP_SIDES = (6, 8, 10)
HEAT_MAPS = list(product(HEAT_MAP_SIDES, USER_COUNTS))
"""Each panel of Fig. 8 has a side of MS 1 and a number of users."""
ALLOCATION_SIDES = (8, 10, 12)
ALLOCATIONS = list(product(ALLOCATION_SIDES, (1, 2), USER_COUNTS))
"""Each curve of Fig. 9 has a side of the static surface, a scheme and a number of users."""
LAYOUT_USER_COUNTS = (4, 8, 12, 16, 20, 24, 28, 32)
# Fig. 10 compares these layouts. The paper names only the first of each three.
LAYOUTS: list[tuple[Size, Size]] = [
    *(((1, 64), ms2) for ms2 in ((1, 36), (1, 16), STATIC)),
    *(((8, 8), ms2) for ms2 in ((6, 6), (4, 4), STATIC)),
]


class Case(NamedTuple):
    """A case holds the arguments of one `paper_problem`."""

    ms1: Size
    ms2: Size
    users: int

    @property
    def static(self) -> Case:
        return self._replace(ms2=STATIC)

    @property
    def name(self) -> str:
        return "{}x{}_{}x{}_{}".format(*self.ms1, *self.ms2, self.users)


Solved = dict[Case, dict[str, Any]]
"""Each solved case has its record, as its JSON file holds it."""

CASE_STUDIES = {"6": Case((2, 1), (1, 1), 4), "7": Case((2, 2), (1, 1), 4)}


def heat_map(side: int, users: int) -> list[Case]:
    """List a panel of Fig. 8: every size of MS 2, row by row.

    The last is as large as MS 1 and cannot move, so it is the static surface.
    """
    sizes = [(rows, columns) for rows in range(1, side + 1) for columns in range(1, side + 1)]
    return [Case((side, side), size, users) for size in [*sizes[:-1], STATIC]]


def allocation(side: int, scheme: int, users: int) -> list[Case]:
    """List a curve of Fig. 9: MS 1 gives MS 2 ever more columns (scheme 1) or rows (scheme 2)."""
    cases = [Case((side, side), STATIC, users)]
    for given in range(1, side // 2 + 1):
        ms1, ms2 = (side, side - given), (2 * given, side // 2)
        cases.append(Case(ms1, ms2, users) if scheme == 1 else Case(ms1[::-1], ms2[::-1], users))
    return cases


def cases_of(figure: str) -> list[Case]:
    if figure in CASE_STUDIES:
        return [CASE_STUDIES[figure], CASE_STUDIES[figure].static]
    if figure == "8":
        return [case for panel in HEAT_MAPS for case in heat_map(*panel)]
    if figure == "9":
        return [case for curve in ALLOCATIONS for case in allocation(*curve)]
    return [Case(ms1, ms2, users) for ms1, ms2 in LAYOUTS for users in LAYOUT_USER_COUNTS]


def relative_effort(case: Case) -> float:
    """Return the size of a case's search, relative to that of `optimize`.

    Every gain divides by a static surface, so those get the most. The six hundred cells of the heat
    maps get the least. The sizes were chosen by judgement, to keep the whole run short.
    """
    if case.ms2 == STATIC:
        return 0.5
    quoted = case.ms2 == (1, 1) or case in cases_of("9") or case in cases_of("10")
    return 0.25 if quoted else 0.06
