"""What the judging of one cell finds."""

from collections import Counter
from typing import NamedTuple

MOVED = "goals that moved the arm"
UNDISTURBED = "reachable, undisturbed goals"
REACHED = "reachable, undisturbed goals that were reached"


class Failure(NamedTuple):
    """A broken invariant."""

    invariant: str
    detail: str


class Findings:
    """The failures, and counts of all that was drawn, checked, skipped and excused.

    Attributes:
        misses: For each reachable, undisturbed goal that was not reached, why not.
        log: A line for each goal.
    """

    def __init__(self) -> None:
        self.failures: list[Failure] = []
        self.counts = Counter[str]()
        self.misses: list[str] = []
        self.log: list[str] = []

    def fail(self, invariant: str, detail: str) -> None:
        """Only the first breach of each invariant is kept."""
        if all(failure.invariant != invariant for failure in self.failures):
            self.failures.append(Failure(invariant, detail))

    def applies(self, check: str, unless: dict[str, object] | None = None) -> bool:
        """Counts a check as made; or as skipped, for the first of the reasons that holds."""
        reason = next((reason for reason, holds in (unless or {}).items() if holds), None)
        self.counts[f"checked: {check}" if reason is None else f"skipped: {check}, since {reason}"] += 1
        return reason is None

    def excuse(self, reason: str) -> None:
        """Counts harm that breaks no invariant. The package's docstring gives each reason."""
        self.counts[f"excused: {reason}"] += 1
