"""Results scored against their true values, and Markdown tables of the scores."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import fdsolve as fd

WRONG_BARS = 3
NEEDED = 0.99  # the share of bars that must hold


class Score(NamedTuple):
    """`miss` is the part of a result's error that the truth's own error cannot explain."""

    miss: float
    bar: float
    tolerance: float

    @classmethod
    def of(cls, found: fd.Estimate, truth: fd.Estimate, rtol: float, rounding: float) -> "Score":
        miss = 0.0 if found.value == truth.value else abs(found.value - truth.value)
        tolerance = rtol * abs(truth.value)
        if math.isnan(miss) or math.isnan(found.error):
            return cls(math.inf, 0.0, tolerance)
        return cls(max(miss - truth.error - rounding, 0.0), found.error, tolerance)

    @property
    def holds(self) -> bool:
        return self.miss <= self.bar

    @property
    def wrong(self) -> bool:
        return self.miss > max(WRONG_BARS * self.bar, self.tolerance)

    @property
    def bars(self) -> float:
        """The miss, in bars."""
        return self.miss / self.bar if self.bar else math.inf if self.miss else 0.0


@dataclass
class Tally:
    """The outcome of some draws. `seconds` has one entry for each."""

    scores: list[Score] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    solved: int = 0

    def add(self, other: "Tally") -> None:
        self.scores += other.scores
        self.seconds += other.seconds
        self.solved += other.solved

    @property
    def draws(self) -> int:
        return len(self.seconds)

    @property
    def held(self) -> float:
        return statistics.mean([score.holds for score in self.scores] or [math.nan])

    @property
    def wrong(self) -> int:
        return sum(score.wrong for score in self.scores)

    @property
    def padding(self) -> float:
        return median(score.bar / score.miss for score in self._inexact())

    @property
    def share_of_tolerance(self) -> float:
        return median(score.bar / score.tolerance for score in self._inexact())

    def _inexact(self) -> list[Score]:
        return [score for score in self.scores if score.miss > 0 and 0 < score.tolerance < math.inf]


def median(numbers: Iterable[float]) -> float:
    return statistics.median(list(numbers) or [math.nan])


# Each column's number, and its format.
COLUMNS: dict[str, tuple[Callable[[Tally], float], str]] = {
    "Draws": (lambda tally: tally.draws, "d"),
    "Solved": (lambda tally: tally.solved, "d"),
    "Estimates": (lambda tally: len(tally.scores), "d"),
    "Hold": (lambda tally: tally.held, ".1%"),
    "Wrong": (lambda tally: tally.wrong, "d"),
    "Median bar / true error": (lambda tally: tally.padding, ".1f"),
    "Median bar / tolerance": (lambda tally: tally.share_of_tolerance, ".2f"),
    "Worst error / bar": (lambda tally: max((score.bars for score in tally.scores), default=0), ".2f"),
    "Median seconds": (lambda tally: median(tally.seconds), ".2f"),
    "Most seconds": (lambda tally: max(tally.seconds), ".2f"),
}


def print_header(columns: Sequence[str]) -> None:
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}", flush=True)


def print_row(label: str, tally: Tally, columns: Sequence[str]) -> None:
    numbers = [(read(tally), spec) for read, spec in map(COLUMNS.__getitem__, columns)]
    cells = ["–" if math.isnan(number) else format(number, spec) for number, spec in numbers]
    print(f"| {' | '.join([label, *cells])} |", flush=True)
