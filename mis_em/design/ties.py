"""This module lists the designs that tie in the paper's model, though not on real boards.

Eq. 7 sees only the sum of the phases over each element, and the size of each array factor.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from geometry.arrays import Bitmap, Complex, Real
from mis_em.design.problem import Solution

_SAME_SNR = 1e-6  # SNRs that differ by less than this share tie.
_FEW_POSITIONS = 4
"""Among more positions, uncovered elements tie each one's phase to the others'.

This number was chosen by judgement.
"""


def equal_optima(best: Solution, incident: Complex) -> list[Solution]:
    """List the mirror images that tie with `best`, each with one surface as flat as it can be.

    The smoothest come first, and the list is the same whichever of them `best` is. `incident` is
    the wave on MS 1's elements, as [row, column].
    """
    found = {}
    for image in _mirror_images(best, incident):
        if not ties(image, best):
            continue
        for flat in _flattened(image):
            plain = _moved(flat, -np.angle(flat.ms1.flat[0]) * _on_ms1(flat))
            chosen = next(each for each in (plain, flat, image) if ties(each, best))
            found[_rank(chosen)] = chosen
    return [found[rank] for rank in sorted(found)]


def exchanges(solution: Solution) -> list[Real]:
    """List changes of all the phases, MS 1's first, of which any multiple leaves each SNR as it is.

    An exchange moves phase between the surfaces, or adds one phase to all the elements at one
    position.
    """
    problem, found = solution.problem, list[Real]()
    if not problem.only_slides:
        return found
    for surface in range(1, len(problem.sizes)):
        groups, is_free = _groups(solution, surface)
        if is_free.any():
            found.append(_exchange(solution, groups, is_free.astype(float)))
    if 1 < len(used := np.unique(solution.schedule)) <= _FEW_POSITIONS:
        found += _position_phases(solution, used.tolist())
    return found


def exchanged(solution: Solution, exchange: Real, radians: float) -> Solution | None:
    """Apply `radians` of an exchange. Return None if that lowers the SNR, as a direct link may."""
    moved = _moved(solution, radians * exchange)
    return moved if ties(moved, solution) else None


def ties(solution: Solution, best: Solution) -> bool:
    return solution.worst_snr >= (1 - _SAME_SNR) * best.worst_snr


def _mirror_images(best: Solution, incident: Complex) -> Iterator[Solution]:
    """Yield the design mirrored along each axis, with and without negated phases.

    A half turn with negated phases always ties, since it conjugates every array factor.
    """
    wave = np.exp(1j * np.angle(incident))
    for rows, columns, sign in itertools.product((1, -1), repeat=3):
        leaving = (each[::rows, ::columns] for each in (best.ms1 * wave, *best.surfaces[1:]))
        first, *later = (each if sign > 0 else each.conj() for each in leaving)
        theta: Complex = np.concatenate([np.zeros(0, complex), *(each.ravel() for each in later)])
        yield Solution.of(best.problem, first / wave, theta, best.history)


def _flattened(solution: Solution) -> Iterator[Solution]:
    """Yield the design with the later surfaces' free phases at 0, and then with MS 1's at 0."""
    for flattens_ms1 in (False, True):
        flat = solution
        for surface in range(1, len(solution.surfaces)) if solution.problem.only_slides else ():
            groups, is_free = _groups(flat, surface)
            side = (groups >= 0) & (_on_ms1(flat) == flattens_ms1)
            firsts, places = np.unique(groups[side], return_index=True)
            amounts = np.zeros(len(is_free))
            amounts[firsts] = _phases(flat)[side][places] * (1 if flattens_ms1 else -1)
            flat = _moved(flat, _exchange(flat, groups, amounts * is_free))
        yield flat


def _groups(solution: Solution, surface: int) -> tuple[NDArray[np.int_], Bitmap]:
    """Group the elements of MS 1 and of a later surface that come to lie over each other.

    Return each element's group, or -1 on other surfaces, and whether each group is free to trade
    phase between the two. A group that holds an uncovered element is not.
    """
    problem, used = solution.problem, np.unique(solution.schedule)
    m, n = problem.counts[0], problem.counts[surface]
    over = m + problem.covers[surface - 1][used].ravel()  # The last node stands for none.
    pairs = np.ones(over.size, bool), (np.tile(np.arange(m), len(used)), over)
    count, labels = connected_components(sparse.coo_array(pairs, (m + n + 1,) * 2), directed=False)
    groups = np.full(sum(problem.counts), -1)
    groups[:m], groups[m:][problem.spans[surface - 1]] = labels[:m], labels[m:-1]
    return groups, np.arange(count) != labels[-1]


def _exchange(solution: Solution, groups: NDArray[np.int_], amounts: Real) -> Real:
    """Return the change that moves each group's amount from MS 1 to the later surface."""
    return np.where(groups >= 0, amounts[groups], 0) * (1 - 2 * _on_ms1(solution))


def _position_phases(solution: Solution, used: list[int]) -> list[Real]:
    """List the exchanges that add one phase at one of the `used` positions, and at no other."""
    problem, m = solution.problem, solution.problem.counts[0]
    rows = (np.array(used)[:, None] * m + np.arange(m)).ravel()
    ms1 = sparse.vstack([sparse.eye_array(m)] * len(used))
    sums = sparse.hstack([ms1, *(each[rows][:, :-1] for each in problem.overlaps)]).tocsr()
    found = []
    for turned in np.eye(len(used))[1:].repeat(m, axis=1):
        change = lsqr(sums, turned, atol=1e-12, btol=1e-12)[0]
        if np.allclose(sums @ change, turned, atol=1e-6):
            found.append(change)
    return found


def _phases(solution: Solution) -> Real:
    return np.angle(np.append(solution.ms1, solution.theta))


def _on_ms1(solution: Solution) -> Real:
    """Return 1 for each element of MS 1, and 0 for each element of the later surfaces."""
    return (np.arange(sum(solution.problem.counts)) < solution.ms1.size).astype(float)


def _moved(solution: Solution, radians: Real) -> Solution:
    """Add `radians` to the phases of all the elements, MS 1's first."""
    every = np.append(solution.ms1, solution.theta) * np.exp(1j * radians)
    phi, theta = np.split(every, [solution.ms1.size])
    return Solution.of(solution.problem, phi, theta, solution.history)


def _rank(solution: Solution) -> tuple[float, ...]:
    """Sort by roughness and then by phases, both so coarsely that no rounding error decides."""
    steps = (np.diff(each, axis=axis) for each in solution.surfaces for axis in (0, 1))
    roughness = sum(float((np.abs(each) ** 2).sum()) for each in steps)
    sixteenths = np.floor(_phases(solution) / (np.pi / 8) + 0.5) % 16
    return round(roughness, 1), *sixteenths.tolist()
