"""What a check says of a fit."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Verdict = Literal["ok", "warning", "unreliable"]


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    text: str


def verdict_of(findings: Iterable[Finding]) -> Verdict:
    return max((finding.verdict for finding in findings), key=["ok", "warning", "unreliable"].index, default="ok")


def graded(bad: bool, text: str) -> Finding:
    return Finding("unreliable" if bad else "warning", text)
