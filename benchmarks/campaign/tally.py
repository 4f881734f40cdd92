"""The sum of many cells' results. It can be saved, and added to that of other seeds."""

import json
from collections import Counter
from pathlib import Path

from benchmarks.campaign.judging.findings import MOVED, REACHED, UNDISTURBED
from benchmarks.campaign.run import CPU, Result
from benchmarks.common import print_table

LEAST_REACHED = 0.99


class Tally:
    """Attributes:
    failures, misses: A line for each broken invariant, and for each reachable goal that was not reached.
    """

    def __init__(self) -> None:
        self.seeds: list[int] = []
        self.counts = Counter[str]()
        self.failures: list[str] = []
        self.misses: list[str] = []

    @property
    def has_passed(self) -> bool:
        """Whether no invariant was broken, and enough goals were reached."""
        counts = self.counts
        return not self.failures and counts[REACHED] >= LEAST_REACHED * counts[UNDISTURBED] > 0

    def add(self, result: Result) -> list[str]:
        """Returns the lines that the cell has added."""
        seed, _, findings = result
        failures = [f"cell {seed} breaks '{invariant}': {detail}" for invariant, detail in findings.failures]
        misses = [f"cell {seed} misses {words}" for words in findings.misses]
        self._merge([seed], findings.counts, failures, misses)
        return failures + misses

    def add_file(self, path: Path) -> None:
        """What `save` has written. It is a ValueError if a cell would count twice."""
        self._merge(**json.loads(path.read_text()))

    def save(self, path: Path) -> None:
        """As JSON."""
        path.write_text(json.dumps(vars(self), indent=1))

    def progress(self) -> str:
        """The main figures, in one line."""
        counts = self.counts
        return (
            f"{len(self.seeds)} cells, {counts[MOVED]} {MOVED}, {len(self.failures)} broken invariants, "
            f"{counts[REACHED]} of {counts[UNDISTURBED]} {UNDISTURBED} reached, "
            f"{counts[CPU] / 1000 / max(counts[MOVED], 1):.2f} CPU seconds a goal"
        )

    def print_summary(self) -> None:
        """How often each feature was drawn, each check made or skipped, and each excuse used."""
        moved = self._group("moved in cells")
        cpu = self._group("CPU in cells")
        features = [
            (
                name,
                count,
                moved.get(name, ""),
                f"{cpu[name] / 1000 / moved[name]:.2f}" if moved.get(name) else "",
            )
            for name, count in self._group("cells").items()
        ]
        print_table("Cells", ["Feature", "Cells", "Goals that moved the arm", "CPU seconds a goal"], features)
        columns = ("sent", "moved", "reachable", "reached")
        goals = [
            (kind, *(self.counts[f"{column}: {kind}"] for column in columns)) for kind in self._group("sent")
        ]
        print_table("Goals", ["Kind", "Sent", "Moved the arm", "Reachable and undisturbed", "Reached"], goals)
        for group in ("ended", "event", "checked", "skipped", "excused"):
            print_table(group.capitalize(), ["", "Count"], list(self._group(group).items()))
        print(*self.misses, *self.failures, self.progress(), sep="\n")

    def _group(self, name: str) -> dict[str, int]:
        prefix = f"{name}: "
        return {
            key.removeprefix(prefix): count
            for key, count in sorted(self.counts.items())
            if key.startswith(prefix)
        }

    def _merge(self, seeds: list[int], counts: dict[str, int], failures: list[str], misses: list[str]) -> None:
        if twice := set(seeds).intersection(self.seeds):
            raise ValueError(f"cell {min(twice)} would count twice")
        self.seeds += seeds
        self.counts.update(counts)
        self.failures += failures
        self.misses += misses
