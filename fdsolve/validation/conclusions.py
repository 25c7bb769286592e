"""Judging what a paper concludes: a ranking, a rise or fall, or that a parameter does not matter."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import RUNGS
from fdsolve.validation.check import Check
from fdsolve.validation.evidence import Evidence
from fdsolve.validation.judge import Claim, Judge
from fdsolve.validation.paper import Case, Paper, Statement
from fdsolve.validation.printed import claim_of
from fdsolve.validation.verdict import CLEAR, excess
from fdsolve.validation.vocabulary import Vocabulary, same

Ruling = Literal["holds", "fails", "undecided"]
SHARP = 5e-3  # of a result: with wider error bars, a tie does not show that it stays the same
_WORST_FIRST: tuple[Ruling, ...] = ("fails", "undecided", "holds")


@dataclass(frozen=True, kw_only=True)
class Conclusion:
    """What a paper `says`, and whether it holds, fails or is undecided, on the `evidence`.

    If it fails, `counter_example` has the two rows that contradict it.
    """

    says: str
    source: str
    verdict: Ruling
    evidence: str
    counter_example: tuple[Check, Check] | None = None
    _statement: Statement = field(repr=False, compare=False)
    _series: Sequence[Sequence[Claim]] = field(repr=False, compare=False)


class Outcome(NamedTuple):
    """The ruling on one series, and the positions of the two members that decide it."""

    ruling: Ruling
    pair: tuple[int, int]


def rows_of(statement: Statement, paper: Paper, table: Vocabulary) -> list[list[Claim]]:
    """What to compute for each member of each series, from the base parameters of the `table`."""

    def row(member: Case | float) -> Claim:
        if not isinstance(member, Case):
            return Claim(Check(problem="", quantity=""), member)
        params = {**table.given(member.problem), **member.params}
        return claim_of(Check(problem=member.problem, quantity=member.quantity, params=params), paper)

    return [[row(member) for member in series] for series in statement.series]


def conclude(
    statements: Sequence[tuple[Statement, list[list[Claim]]]], judge: Judge, words: Vocabulary
) -> list[Conclusion]:
    """A series that is left undecided is solved again more finely."""
    pending = [(statement, series) for statement, several in statements for series in several]
    judge.decide([row for _, series in pending for row in series], rungs=1)
    for rung in range(1, RUNGS if judge.options.rtol is None else 0):
        pending = [(s, series) for s, series in pending if outcome(s, _results(series)).ruling == "undecided"]
        judge.sharpen([row for _, series in pending for row in series if row.check.pde], rung)
    return [_conclusion(statement, several, words) for statement, several in statements]


def outcome(statement: Statement, results: Sequence[Estimate | None]) -> Outcome:
    """A difference counts if it is beyond doubt, and is a tie within the error bars. Others are unsure."""
    known = [place for place, found in enumerate(results) if found and not math.isinf(found.error)]
    sign, whole = (1 if statement.relation == "rises" else -1), (0, len(results) - 1)
    steps = {(i, j): _Step(results[i], results[j], sign) for i, j in itertools.combinations(known, 2)}  # type: ignore[arg-type]
    independent = statement.relation == "independent"
    against = {
        pair: (step.bars(statement.within) > CLEAR, abs(step.change))
        for pair, step in steps.items()
        if (independent or step.change < 0) and step.bars(statement.within)
    }
    if against:
        pair = max(against, key=against.__getitem__)
        return Outcome("fails" if against[pair][0] else "undecided", pair)
    if missing := [place for place in range(len(results)) if place not in known]:
        return Outcome("undecided", (missing[0], missing[0]))
    if independent:
        pair = max(steps, key=lambda pair: steps[pair].error)
        vague = steps[pair].error > max(SHARP, statement.within) * steps[pair].size
        return Outcome("undecided", pair) if vague else Outcome("holds", whole)
    strict = list(itertools.pairwise(known)) if statement.relation == "ranking" else [whole]
    pair = min(strict, key=lambda pair: steps[pair].bars())
    if steps[pair].bars() > CLEAR:
        return Outcome("holds", whole)
    return Outcome("undecided" if steps[pair].error else "fails", pair)


class _Step:
    """From one result to another. The `change` is positive in the direction that is claimed."""

    def __init__(self, first: Estimate, second: Estimate, sign: int) -> None:
        self._values, self.error = (first.value, second.value), first.error + second.error
        self.change = 0.0 if first.value == second.value else sign * (second.value - first.value)
        self.size = max(abs(first.value), abs(second.value))

    def bars(self, share: float = 0.0) -> float:
        """The change, beyond a share of the results, in error bars. It is 0 for a tie."""
        allowed = share * self.size if math.isfinite(self.size) else 0.0
        if not excess(*self._values, allowed + self.error):
            return 0.0
        return (abs(self.change) - allowed) / self.error if self.error else math.inf


def supported(conclusion: Conclusion, results: Sequence[Estimate | None], words: Vocabulary) -> str:
    """The evidence, if the conclusion would hold with these results for its rows; or else ""."""
    statement, given = conclusion._statement, iter(results)
    several = [[replace(row.check, pde=next(given)) for row in series] for series in conclusion._series]
    outcomes = [outcome(statement, [check.pde for check in checks]) for checks in several]
    if any(found.ruling != "holds" for found in outcomes):
        return ""
    return Evidence(statement, several[0], words).of(*outcomes[0])


def _results(series: Sequence[Claim]) -> list[Estimate | None]:
    return [row.check.pde for row in series]


def _conclusion(statement: Statement, several: list[list[Claim]], words: Vocabulary) -> Conclusion:
    outcomes = [(outcome(statement, _results(series)), series) for series in several]
    found, series = min(outcomes, key=lambda each: _WORST_FIRST.index(each[0].ruling))
    checks = [row.check for row in series]
    evidence = Evidence(statement, checks, words).of(*found)
    if found.ruling == "holds" and len(several) > 1:
        first, *others = (next(row.check for row in each if row.check.problem) for each in several)
        varied = [
            name
            for name, value in first.params.items()
            if not all(same(value, c.params[name]) for c in others)
        ]
        settings = (
            words.setting(c.problem, {name: c.params[name] for name in varied}, statement.ours)
            for c in others
        )
        evidence += f" It also holds at {'; '.join(settings)}." * bool(varied)
    return Conclusion(
        says=statement.says,
        source=statement.source,
        verdict=found.ruling,
        evidence=evidence,
        counter_example=(checks[found.pair[0]], checks[found.pair[1]]) if found.ruling == "fails" else None,
        _statement=statement,
        _series=several,
    )
