"""A `FileFeed` is a feed whose far field comes from a pattern file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from geometry.arrays import Real
from geometry.errors import InputError, naming
from mis_em.fields import polarisation as pol
from mis_em.fields.beams import TabledBeam
from mis_em.fields.feeds import FarFieldFeed
from mis_em.fields.polarisation import Jones
from mis_em.fields.units import decibels, wavenumber
from mis_em.findings import on_feeds
from mis_em.findings.finding import Finding
from mis_em.formats.patterns.feed_beam import Parts, to_beam
from mis_em.formats.patterns.outside import ONE_IS_USED, OutsidePattern
from mis_em.formats.patterns.reader import NOTICEABLE_DETUNING, nearest_block

# These limits were chosen by judgement, and never tuned.
_WORST_DETUNING = 0.3
"""A file whose frequency is further from the design's, as a share, is refused."""
_LEAST_POWER_SHARE = 0.1
"""A level that holds less of the feed's power is not believed to be gain."""
_HORIZON_DEG = 89
"""A pattern that reaches this far from its axis covers the forward hemisphere."""


@dataclass(frozen=True, eq=False)
class FeedFile:
    """A feed's file holds a pattern for each frequency, whose beam is made when first needed."""

    path: Path
    contents: bytes = field(repr=False)
    """A run's folder keeps these bytes, as they were read."""
    patterns: Sequence[OutsidePattern] = field(repr=False)
    design_ghz: float
    asked: Jones | None
    """The study asks for this polarisation, if it names one."""
    _beams: dict[int, TabledBeam] = field(default_factory=dict, repr=False)

    def pattern(self, ghz: float) -> OutsidePattern:
        return self.patterns[nearest_block(self.path, self.patterns, ghz)]

    @property
    def parts(self) -> Parts:
        """The pattern nearest to the design frequency has these polarised parts."""
        pattern = self.pattern(self.design_ghz)
        with naming(self.path):
            return Parts.of(pattern)

    @property
    def jones(self) -> Jones:
        """The feed has the study's polarisation, or else the file's, or else x."""
        return self.asked or self.parts.own or pol.X

    def beam(self, ghz: float) -> TabledBeam:
        """Return the beam at the file's nearest frequency, turned to the feed's polarisation."""
        if (block := nearest_block(self.path, self.patterns, ghz)) not in self._beams:
            pattern, mounting = self.patterns[block], (self.parts.own, self.jones)
            k = wavenumber(pattern.frequency_ghz or self.design_ghz)
            with naming(self.path):
                self._beams[block] = to_beam(pattern, *mounting, k)
        return self._beams[block]


@dataclass(frozen=True)
class FileFeed(FarFieldFeed):
    """This feed radiates a spherical wave with a file's pattern, from its phase centre."""

    file: FeedFile

    @property
    def beam(self) -> TabledBeam:
        return self.file.beam(self.k / wavenumber(1))

    @property
    def centre_mm(self) -> Real:
        if (centre := super().centre_mm)[2] >= 0:
            raise InputError(
                f"{self.file.path}: its phase centre is {centre[2] - self.position_mm[2]:.4g} mm "
                "ahead of its origin, and so past MS 1. Raise source.distance_mm."
            )
        return centre

    def check(self, size_mm: tuple[float, float]) -> None:
        """Refuse a file that cannot stand for a feed behind an MS 1 of this width and height."""
        ours, parts, beam = self.file.design_ghz, self.file.parts, self.beam
        theirs = self.file.pattern(ours).frequency_ghz or ours
        widest = self.widest_angle_deg(size_mm)
        with naming(self.file.path):
            if abs(theirs / ours - 1) > _WORST_DETUNING:
                raise InputError(f"it is for {theirs:g} GHz, and the study for {ours:g} GHz")
            if parts.is_mixed and not self.file.asked:
                raise InputError(
                    "its two parts are alike in size and have no phase, so it may be a slant or a "
                    "circle. Give source.polarisation."
                )
            if parts.own and not _can_turn(parts.own, self.jones):
                raise InputError(
                    f"it is polarised {pol.in_words(parts.own)}, and no turn of the feed makes "
                    f"that {pol.name_of(self.jones)}. Remove source.polarisation."
                )
            if beam.share < _LEAST_POWER_SHARE:
                raise InputError(
                    f"as gain, its level holds only {beam.share:.1%} of the feed's power. If it is "
                    "in other units, give --normalise."
                )
            if beam.reach_deg < min(_HORIZON_DEG, widest):
                raise InputError(
                    f"it covers {beam.reach_deg:.0f}° around the feed's axis, and MS 1 reaches to "
                    f"{widest:.0f}°. Give a wider pattern, or move the feed back."
                )

    def findings(self, frequencies_ghz: Sequence[float]) -> list[Finding]:
        """Report what was assumed in reading the file, and where its frequency is off."""
        file, own = self.file, self.file.parts.own
        pattern = file.pattern(self.k / wavenumber(1))
        how = "as in the file" if own else "as source.polarisation says"
        if own and pol.match(own, self.jones) < 1 - 1e-9:
            how = f"by a turn about its axis from the file's {pol.name_of(own)}"
        elif not own and not file.asked:
            how = "since neither the file nor source.polarisation says otherwise"
        cut = ["A strip takes its xz cut, with the same share of the power."] * self.is_line
        read = pattern.note.replace(ONE_IS_USED, "")  # A feed keeps every cut's own sample.
        assumed = on_feeds.pattern_read(
            file.path.name,
            gain_dbi=float(decibels(self.beam.gain.max())),
            polarised=f"{pol.in_words(self.jones)}, {how}",
            assumptions=[*self.beam.notes, *cut, *read.splitlines()],
        )
        return [assumed, *self._detuned(frequencies_ghz), *super().findings(frequencies_ghz)]

    def _detuned(self, frequencies_ghz: Sequence[float]) -> list[Finding]:
        file = self.file
        used = [file.pattern(ghz).frequency_ghz or file.design_ghz for ghz in frequencies_ghz]
        off = np.abs(np.divide(used, frequencies_ghz) - 1)
        worst, count = off.argmax(), int((off > NOTICEABLE_DETUNING).sum())
        detuned = on_feeds.pattern_detuned(
            pattern_ghz=used[worst], used_at_ghz=frequencies_ghz[worst], others=count - 1
        )
        return [detuned] * bool(count)


def _can_turn(own: Jones, wanted: Jones) -> bool:
    """Tell whether a turn about the feed's axis makes one polarisation into the other."""
    return (pol.is_linear(own) and pol.is_linear(wanted)) or pol.match(own, wanted) > 1 - 1e-9
