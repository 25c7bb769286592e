"""What an audit finds, gathered by the table or figure in which it is printed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fdsolve.validation import wording
from fdsolve.validation.check import Check, count_verdicts
from fdsolve.validation.paper import Paper

LISTED = 4  # up to this many rows of one table are named one by one
_PLACE = re.compile(
    r".*?\b(?:table|figure|fig\.|section|eq\.|equation) ?\(?[\w.]+\)?(?: and \d+)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Finding:
    """The rows of one `place` in a paper that do not agree: a `headline`, and some rows by name."""

    place: str
    headline: str
    examples: Sequence[Check]


@dataclass(frozen=True)
class Section:
    """One paper and its checked rows."""

    paper: Paper
    checks: tuple[Check, ...]

    @property
    def counts(self) -> dict[str, int]:
        return count_verdicts(self.checks)

    @property
    def tally(self) -> str:
        parts = [f"{count} {verdict}" for verdict, count in self.counts.items() if count]
        return f"{_rows(len(self.checks))}: {', '.join(parts)}."

    @property
    def findings(self) -> list[Finding]:
        places: dict[str, list[Check]] = {}
        for check in self.checks:
            place = _PLACE.match(check.source)
            places.setdefault(place[0] if place else check.source, []).append(check)
        return [finding for place, rows in places.items() if (finding := _finding(place, rows))]


def _finding(place: str, rows: list[Check]) -> Finding | None:
    differing = [check for check in rows if check.verdict.endswith("differs")]
    failed = [check for check in rows if check.reason]
    if not (differing or failed):
        return None
    parts = [
        f"{len(differing)} of {_rows(len(rows))} {'differs' if len(differing) == 1 else 'differ'}"
    ] * bool(differing)
    parts += [f"{_rows(len(failed))} could not be decided"] * bool(failed)
    if len(differing) > LISTED:
        differing, parts[0] = [max(differing, key=_size_of_gap)], f"{parts[0]}, and this one most"
    return Finding(place or "No source given", "; ".join(parts), differing + failed)


def _size_of_gap(check: Check) -> float:
    return abs((check.gap if wording.is_percentage(check.quantity) else check.relative_gap) or 0.0)


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"


def describe(check: Check) -> str:
    """A row in one line."""
    params = f" ({wording.assignments(check.params)})" if check.params else ""
    return f"{check.problem}{params}, {check.quantity}: {wording.sentence(check)}"


def summary(section: Section) -> str:
    lines = [f"{section.paper.name}: {section.tally}"]
    for finding in section.findings:
        lines += [f"  {finding.place}: {finding.headline}", *(f"    {describe(c)}" for c in finding.examples)]
    return "\n".join(lines)
