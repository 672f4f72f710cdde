"""Define a finding, and how a kind of finding is declared."""

from __future__ import annotations

import json
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Generic, Literal, ParamSpec

from mis_em.errors import InputError

Gravity = Literal["blocking", "warning", "note"]
BLOCKING: Gravity = "blocking"
"""What was simulated is not what was asked, so the verdict is withheld."""
WARNING: Gravity = "warning"
"""The verdict stands, but something is poor, or has not the effect that it seems to have."""
NOTE: Gravity = "note"
"""A note says how an input was read, or what a model leaves out."""

Facts = ParamSpec("Facts")


@dataclass(frozen=True)
class Finding:
    """Code decides by `kind` and `gravity`. The `text` is made from the rest, for people alone."""

    kind: str
    gravity: Gravity
    subject: str
    """The finding is about this key, file, surface or model, if about any."""
    numbers: Mapping[str, Any] = field(hash=False)
    """These are the finding's figures by name, as JSON holds them."""
    text: str


@dataclass(frozen=True)
class Kind(Generic[Facts]):
    """Call a kind with a subject, and with numbers by name, to get a finding."""

    gravity: Gravity
    wording: Callable[Facts, str]

    @property
    def name(self) -> str:
        return self.wording.__name__

    def __call__(self, *subject: Facts.args, **numbers: Facts.kwargs) -> Finding:
        plain = json.loads(json.dumps(numbers, default=lambda array: array.tolist()))
        text = self.wording(*subject, **numbers)
        return Finding(self.name, self.gravity, "".join(map(str, subject)), plain, text)

    def among(self, findings: Iterable[Finding]) -> list[Finding]:
        return [finding for finding in findings if finding.kind == self.name]


def kind(gravity: Gravity) -> Callable[[Callable[Facts, str]], Kind[Facts]]:
    """Declare a kind by the function that words it. Results store that function's name."""
    return lambda wording: Kind(gravity, wording)


def refuse(faults: Iterable[Finding], accepted_keys: Collection[str]) -> list[Finding]:
    """Raise an error for the first of these findings, each of which is about a key of the study.

    A design that was stored with that key's very value must still open and export. So the findings
    on the `accepted_keys` are returned instead, and withhold the verdict.
    """
    faults = list(faults)
    for fault in faults:
        if fault.subject.partition("[")[0] not in accepted_keys:
            raise InputError(fault.text)
    return faults


def blocking(findings: Iterable[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.gravity == BLOCKING]


def gravest_first(findings: Iterable[Finding]) -> list[Finding]:
    """Sort findings by their gravity, and drop repeats."""
    order = BLOCKING, WARNING, NOTE
    return sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.gravity))


def texts(findings: Iterable[Finding]) -> list[str]:
    return [finding.text for finding in findings]


def to_records(findings: Iterable[Finding]) -> list[dict[str, Any]]:
    return [asdict(finding) for finding in findings]


def from_records(records: Iterable[Mapping[str, Any]]) -> list[Finding]:
    return [Finding(**record) for record in records]
