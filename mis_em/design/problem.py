"""This module states the paper's channel (eq. 3), SNR (eq. 7) and max-min problem (eq. 8)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Complex, Real
from mis_em.design import positions
from mis_em.design.positions import Corners, Size
from mis_em.errors import InputError

PAPER_IOTA = 0.01
"""This is the SNR of the path through one element in the paper's section V-B."""
_MOST_TERMS = 20_000_000
"""This bounds the memory: it counts poses times elements of MS 1 times later surfaces."""
_MOST_SURFACES = 16


@dataclass(frozen=True, eq=False)
class Links:
    """Links hold what each user's SNR depends on besides the surfaces, as arrays over the users.

    The paper has no direct link. Under maximum-ratio transmission, the part of a direct channel
    that lies along the base station's beam to the surface adds in field, and the rest in power.
    """

    iota: Real
    """This is eq. 7's iota: the SNR that the path through one element would give."""
    direct: Complex
    """This is the direct field that adds to the array factor, relative to one element's."""
    stray: Real
    """This is the direct power that adds incoherently, relative to one element's."""

    @classmethod
    def equal(cls, users: int, iota: float = PAPER_IOTA) -> Links:
        """Give every user the same `iota`, and no direct link."""
        return cls(np.full(users, iota), np.zeros(users, complex), np.zeros(users))

    def snr(self, array_factor: Complex) -> Real:
        """Return the linear SNR of eq. 7c, with the direct link, for `array_factor[..., user]`."""
        snr: Real = self.iota * (np.abs(array_factor + self.direct) ** 2 + self.stray)
        return snr


@dataclass(frozen=True, eq=False)
class Problem:
    """A problem asks for the phases and the schedule that maximise the worst user's SNR (eq. 8).

    `paper_problem` makes one. The methods take MS 1's complex transmissions as `phi` and MS 2's as
    `theta`. With further surfaces, `theta` is flat and lists the elements of each surface in turn.
    Elements are counted row by row.

    Args:
        ms1: The rows and columns of MS 1, which has M elements.
        ms2: The rows and columns of MS 2, which has N. The size (0, 0) leaves a static surface.
        corners: The row and column of MS 1 under MS 2's first element, as [position, 2].
        channels: The cascaded channels c_k of eq. 7c, as [user, element]. If MS 1 turns or the feed
            moves, they are [position, user, element].
        links: Each user's reference SNR `iota`, and any direct link.
        further: The size and the corners of each surface from MS 3 onwards.
        shares: One sparse matrix for each surface from MS 2 onwards, which replaces its corners
            where elements overlap in part. Row `position * M + m` holds the shares of the area of
            MS 1's element m that lie under each element of that surface, and last under none.

    Example:
        import numpy as np

        problem = mis_em.paper_problem((4, 4), (2, 2), users=3)
        print(problem.worst_snr(np.ones((4, 4)), np.ones((2, 2))))
    """

    ms1: Size
    ms2: Size
    corners: Corners
    channels: Complex
    links: Links
    further: tuple[tuple[Size, Corners], ...] = ()
    shares: tuple[sparse.csr_array, ...] = ()

    def __post_init__(self) -> None:
        poses, (m, *later) = len(self.corners), self.counts
        check_size(poses, m, len(later))
        if self.further and 0 in later:
            raise InputError("a stack of three or more surfaces cannot have an empty one")
        if self.channels.shape not in ((self.users, m), (poses, self.users, m)):
            raise InputError(
                f"channels has the shape {self.channels.shape}: give [user, {m}] or "
                f"[{poses}, user, {m}], for {poses} poses and {m} elements of MS 1"
            )
        for number, (_, corners) in enumerate(self.further, start=3):
            if np.shape(corners) != (poses, 2):
                raise InputError(f"MS {number} needs a corner for each of the {poses} poses")
        shapes = [(poses * m, n + 1) for n in later]
        if self.shares and [share.shape for share in self.shares] != shapes:
            raise InputError(f"shares needs a matrix for each later surface, of shapes {shapes}")
        if not all(np.allclose(share.sum(axis=1), 1, atol=1e-4) for share in self.shares):
            raise InputError("each row of shares must sum to 1")

    @property
    def sizes(self) -> tuple[Size, ...]:
        """The sizes are the rows and columns of every surface, MS 1 first."""
        return self.ms1, self.ms2, *(size for size, _ in self.further)

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The counts are the numbers of elements of every surface: M, N and so on."""
        return tuple(rows * columns for rows, columns in self.sizes)

    @cached_property
    def spans(self) -> list[slice]:
        """Each span is the slice of `theta` that holds one surface, from MS 2 onwards."""
        ends = np.cumsum(self.counts[1:]).tolist()
        return [slice(end - n, end) for n, end in zip(self.counts[1:], ends, strict=True)]

    @property
    def users(self) -> int:
        return int(self.channels.shape[-2])

    @property
    def only_slides(self) -> bool:
        """This is true if MS 1 and the source stay still and the rest slide by whole elements."""
        return not self.shares and self.channels.ndim == 2

    @property
    def cover(self) -> NDArray[np.int_]:
        """This gives the index of MS 2's element over each of MS 1's, as [position, element]."""
        return self.covers[0]

    @cached_property
    def covers(self) -> list[NDArray[np.int_]]:
        """Each later surface has the index of its element over each of MS 1's.

        The arrays are [position, element of MS 1]. An uncovered element gets the surface's count.
        """
        later = (self.ms2, self.corners), *self.further
        return [positions.covering_elements(corners, self.ms1, size) for size, corners in later]

    @cached_property
    def overlaps(self) -> list[sparse.csr_array]:
        """Each later surface has one sparse matrix, which stacks eq. 5's [S_u, e_u] over u.

        These are the `shares` if the problem has any.
        """
        if self.shares:
            return [sparse.csr_array(share) for share in self.shares]
        return [
            sparse.eye_array(n + 1, format="csr")[cover.ravel()]
            for n, cover in zip(self.counts[1:], self.covers, strict=True)
        ]

    def layers(self, theta: Complex) -> list[Complex]:
        """Return eq. 4's transmissions of each later surface, as [position, element of MS 1]."""
        surfaces = [np.append(np.ravel(theta)[span], 1) for span in self.spans]
        if not self.shares:
            return [surface[cover] for surface, cover in zip(surfaces, self.covers, strict=True)]
        pairs = zip(self.overlaps, surfaces, strict=True)
        return [(share @ surface).reshape(len(self.corners), -1) for share, surface in pairs]

    def padded(self, theta: Complex) -> Complex:
        """Return the product of eq. 4 over the later surfaces, as [position, element of MS 1]."""
        return reduce(np.multiply, self.layers(theta))

    def array_factor(self, phi: Complex, theta: Complex) -> Complex:
        """Compute the array factor q of eq. 21b towards every user, at every position.

        Args:
            phi: MS 1's complex transmissions.
            theta: The later surfaces' complex transmissions.

        Returns:
            The complex sums over the elements, as [position, user].

        Example:
            problem = mis_em.paper_problem((1, 3), (1, 1), users=2)
            print(abs(problem.array_factor([1, 1j, -1], [1j])))
        """
        aperture = self.padded(theta) * np.ravel(phi)
        if self.channels.ndim == 2:
            return aperture @ self.channels.T
        return (self.channels @ aperture[..., None])[..., 0]

    def snr(self, phi: Complex, theta: Complex) -> Real:
        """Compute the SNR of eq. 7 for every user, at every position.

        Args:
            phi: MS 1's complex transmissions.
            theta: The later surfaces' complex transmissions.

        Returns:
            The linear SNRs, as [position, user].

        Example:
            problem = mis_em.paper_problem((1, 3), (1, 1), users=2)
            best_positions = problem.snr([1, 1j, -1], [1j]).argmax(axis=0)
        """
        return self.links.snr(self.array_factor(phi, theta))

    def worst_snr(self, phi: Complex, theta: Complex) -> float:
        """Compute the objective of eq. 8a, with each user served from their best position.

        Args:
            phi: MS 1's complex transmissions.
            theta: The later surfaces' complex transmissions.

        Returns:
            The worst user's linear SNR.

        Example:
            problem = mis_em.paper_problem((1, 3), (1, 1), users=2)
            print(problem.worst_snr([1, 1j, -1], [1j]))
        """
        return float(self.snr(phi, theta).max(axis=0).min())


@dataclass(frozen=True, eq=False)
class Solution:
    """A solution holds the transmissions of every surface, and the position that serves each user.

    `optimize` returns one.

    Args:
        problem: The problem that it solves.
        ms1: MS 1's complex transmissions, as [row, column].
        ms2: MS 2's complex transmissions, as [row, column].
        schedule: The index of the position that serves each user.
        history: One record for each stage or iteration of the optimiser, with its `worst_snr`.
        further: The complex transmissions of each surface from MS 3 onwards.

    Example:
        solution = mis_em.optimize(mis_em.paper_problem((4, 4), (2, 2), users=3), effort=0.1)
        print(solution.worst_snr, solution.ms1_phase_deg.round())
        print(solution.problem.corners[solution.schedule])
    """

    problem: Problem
    ms1: Complex
    ms2: Complex
    schedule: NDArray[np.int_]
    history: list[dict[str, float]] = field(default_factory=list)
    further: tuple[Complex, ...] = ()

    @classmethod
    def of(
        cls,
        problem: Problem,
        phi: Complex,
        theta: Complex,
        history: list[dict[str, float]],
        schedule: NDArray[np.int_] | None = None,
    ) -> Solution:
        """Shape flat transmissions into a solution. By default, users get their best positions."""
        if schedule is None:
            schedule = problem.snr(phi, theta).argmax(axis=0)
        later = zip(problem.spans, problem.sizes[1:], strict=True)
        ms2, *further = (theta.ravel()[span].reshape(size) for span, size in later)
        return cls(problem, phi.reshape(problem.ms1), ms2, schedule, history, tuple(further))

    @property
    def surfaces(self) -> tuple[Complex, ...]:
        """These are the transmissions of every surface that has elements, MS 1 first."""
        return tuple(each for each in (self.ms1, self.ms2, *self.further) if each.size)

    @property
    def theta(self) -> Complex:
        """This flat array lists the later surfaces' transmissions, as `Problem.snr` takes them."""
        return np.concatenate([each.ravel() for each in (self.ms2, *self.further)])

    @property
    def snr(self) -> Real:
        """This is each user's linear SNR (eq. 10), recomputed from the phases and the schedule."""
        everywhere = self.problem.snr(self.ms1, self.theta)
        snr: Real = everywhere[self.schedule, range(self.problem.users)]
        return snr

    @property
    def worst_snr(self) -> float:
        """This is the worst user's linear SNR, which is the objective of eq. 8a."""
        return float(self.snr.min())

    @property
    def ms1_phase_deg(self) -> Real:
        """These are MS 1's phases from 0 to 360 degrees, as [row, column]."""
        return np.degrees(np.angle(self.ms1)) % 360

    @property
    def ms2_phase_deg(self) -> Real:
        """These are MS 2's phases from 0 to 360 degrees, as [row, column]."""
        return np.degrees(np.angle(self.ms2)) % 360


def steering_vectors(
    size: Size, pitch_wavelengths: float, directions_deg: Sequence[tuple[float, float]]
) -> Complex:
    """Return eq. 3c as [direction, element], with the phase centre in the middle of the surface.

    Each direction is a theta from the normal and a phi from the x axis.
    """
    theta, phi = np.radians(np.reshape(directions_deg, (-1, 2))).T[:, :, None, None]
    y, x = (positions.centres(count, pitch_wavelengths) for count in size)
    path = np.sin(theta) * (np.cos(phi) * x + np.sin(phi) * y[:, None])
    vectors: Complex = np.exp(2j * np.pi * path).reshape(-1, size[0] * size[1])
    return vectors


def paper_problem(
    ms1: Size,
    ms2: Size,
    users: int,
    *,
    move: str = "xy",
    step: int = 1,
    overhang: int = 0,
    further: Sequence[Size] = (),
) -> Problem:
    """Set up the problem of the paper's section V-B, for any sizes and any number of users.

    The pitch is half a wavelength, the wave arrives along the normal, and iota is 0.01. The users
    lie 45 degrees from the normal, evenly spread over azimuths from -60 to 60 degrees.

    Args:
        ms1: The rows and columns of the fixed surface.
        ms2: The rows and columns of the sliding surface, or (0, 0) for none.
        users: The number of users.
        move: The axes along which surfaces slide: "xy", "x" or "y".
        step: The number of elements between neighbouring positions.
        overhang: The number of elements by which a surface may stick out beyond MS 1.
        further: The sizes of MS 3 onwards. Each slides on its own, and the problem has every
            combination of positions, among which MS 2's changes slowest.

    Returns:
        The problem, which `optimize` solves.

    Example:
        problem = mis_em.paper_problem((8, 8), (6, 6), users=16)
        print(len(problem.corners), "positions")
    """
    for number, size in enumerate((ms2, *further), start=2):
        named = f"ms{number} = {size[0]}x{size[1]}"
        if min(ms1) < 1 or min(size) < 0 or size[0] > ms1[0] or size[1] > ms1[1]:
            raise InputError(f"{named} does not fit within ms1 = {ms1[0]}x{ms1[1]}")
        if further and 0 in size:
            raise InputError(f"{named} is empty: in a stack of three or more, leave it out")
    if users < 1 or step < 1 or overhang < 0 or move not in ("xy", "x", "y"):
        raise InputError("users and step must be 1 or more, overhang 0 or more, move xy, x or y")
    ms2 = (0, 0) if 0 in ms2 else ms2
    alone = [
        positions.corner_positions(ms1, size, move, step, (overhang, overhang))
        for size in (ms2, *further)
    ]
    counts = [len(each) for each in alone]
    check_size(math.prod(counts), math.prod(ms1), len(alone))
    combinations = np.indices(counts).reshape(len(alone), -1)
    corners, *others = (each[picks] for each, picks in zip(alone, combinations, strict=True))
    channels = steering_vectors(ms1, 0.5, positions.paper_directions(users))
    later = tuple(zip(further, others, strict=True))
    return Problem(ms1, ms2, corners, channels, Links.equal(users), later)


def check_size(poses: int, elements: int, later: int) -> None:
    """Refuse a problem too large to optimise, from MS 1's `elements` and the `later` surfaces."""
    if later >= _MOST_SURFACES:
        raise InputError(f"{later + 1} surfaces are too many: the limit is {_MOST_SURFACES}")
    if (size := poses * elements * later) > _MOST_TERMS:
        moved = "MS 2" if later == 1 else "the surfaces"
        raise InputError(
            f"{poses} poses over {elements} elements make {size:,} terms to optimise, and "
            f"the limit is {_MOST_TERMS:,}. Move {moved} along one axis, or in larger steps."
        )
