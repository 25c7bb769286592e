"""All that is found of one paper. What goes beyond its rows is solved when it is first asked for."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from fdsolve.validation import places, prose, wording
from fdsolve.validation.check import Check, count_verdicts, formula_agrees
from fdsolve.validation.conclusions import Conclusion, conclude, rows_of
from fdsolve.validation.findings import Finding, Inquiry
from fdsolve.validation.judge import Claim, Judge
from fdsolve.validation.paper import Paper
from fdsolve.validation.verdict import CLEAR, excess, half_unit
from fdsolve.validation.vocabulary import OURS, Vocabulary
from fdsolve.validation.wording import counted, listed

FEW = 3  # up to this many results are named by their cases
# For one, and for several.
_UNDECIDED = {"undecided": ("is undecided", "are undecided")}
_RESULTS = {"agrees": ("agrees", "agree"), "differs": ("differs", "differ")} | _UNDECIDED
_CONCLUSIONS = {"holds": ("holds", "hold"), "fails": ("fails", "fail")} | _UNDECIDED
ON_OURS = f"{OURS} marks a value that the paper does not give, and that was chosen for this check."


class Review:
    """A `paper` and its `rows`. `bases` has the base parameters of models, if they are known."""

    def __init__(
        self,
        paper: Paper,
        rows: Sequence[Claim],
        judge: Judge,
        bases: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.paper, self.rows, self.judge = paper, rows, judge
        table = Vocabulary(paper, rows, bases)
        self.statements = [(statement, rows_of(statement, paper, table)) for statement in paper.claims]
        self.cases = [row for _, several in self.statements for series in several for row in series]
        bases = {**{problem: table.base(problem) for problem in table.problems}, **(bases or {})}
        self.words = Vocabulary(paper, [*rows, *self.cases], bases)

    @property
    def title(self) -> str:
        return self.paper.title or self.paper.name

    @property
    def yours(self) -> bool:
        """Whether a user's formulas stand for the published ones."""
        return any(row.formula for row in self.rows)

    @property
    def checks(self) -> list[Check]:
        return [row.check for row in self.rows]

    @cached_property
    def conclusions(self) -> list[Conclusion]:
        return conclude(self.statements, self.judge, self.words) if self.statements else []

    @cached_property
    def inquiry(self) -> Inquiry:
        return Inquiry(self.paper, self.rows, self.conclusions, self.judge, self.words)

    @property
    def accounts(self) -> list[tuple[Finding, prose.Account]]:
        return [(finding, prose.account(finding, self.rows, self.words)) for finding in self.inquiry.findings]

    def tally(self, noun: str) -> str:
        """A row is a "result" to a reader who has not seen the table."""
        verdicts = Counter(check.verdict.rpartition("_")[2] for check in self.checks)
        sentences = list(_tally(verdicts, noun, _RESULTS))
        if count := count_verdicts(self.checks)["formula_differs"]:
            some = f"In {count} of those that differ, the" if count < verdicts["differs"] else "The"
            sentences.append(f"{some} difference comes from a formula.")
        rulings = Counter(conclusion.verdict for conclusion in self.conclusions)
        return " ".join([*sentences, *_tally(rulings, "conclusion", _CONCLUSIONS)])

    @property
    def holds(self) -> list[str]:
        """For each model, the quantities that agree; and the published formulas, if they never differ."""
        decided = [check for check in self.checks if check.verdict != "undecided"]
        lines = []
        for problem in dict.fromkeys(check.problem for check in decided if check.verdict == "agrees"):
            own = [check for check in decided if check.problem == problem]
            names = dict.fromkeys(check.quantity for check in own if check.verdict == "agrees")
            counts = [self._agreement([check for check in own if check.quantity == name]) for name in names]
            where = places.named(check for check in own if check.verdict == "agrees")
            lead = ", in ".join(filter(None, [self.words.model(problem) * self.words.has_several, where]))
            lines.append(
                f"{lead}: {'; '.join(counts)}." if lead else f"{wording.capital('; '.join(counts))}."
            )
        evaluated = [check for check in decided if check.published is not None and not check._arithmetic]
        if any(check.printed for check in evaluated) and all(map(formula_agrees, evaluated)):
            lines.append(f"The paper's formulas, wherever one applies ({counted(len(evaluated), 'result')}).")
        return lines

    def _agreement(self, checks: Sequence[Check]) -> str:
        """Which results of a quantity agree. A lone print is quoted."""
        agreeing = [check for check in checks if check.verdict == "agrees"]
        first, text = agreeing[0], f"the {self.words.quantity(checks[0].problem, checks[0].quantity)}"
        details = [wording.out_of(len(agreeing), len(checks), "result")] * (len(checks) > 1)
        if len(agreeing) < len(checks) and len(agreeing) <= FEW:
            cases = dict.fromkeys(self.words.case(check, named=False) or "the base" for check in agreeing)
            details.append(f"at {' and at '.join(cases)}")
        if first.printed and len(agreeing) == 1:
            details.append(f"printed {wording.signed(first.printed)}, computed {wording.brief(first.pde)}")
        return text + f" ({', '.join(details)})" * bool(details)

    @property
    def remarks(self) -> list[str]:
        """Why rows are undecided, and what qualifies the published formulas."""
        grouped: dict[tuple[bool, str], list[Check]] = {}
        for check in self.checks:
            if text := _remark(check):
                grouped.setdefault((check.verdict == "undecided", text), []).append(check)
        return [
            f"{counted(len(checks), 'result')}{' undecided' * undecided} ({self._where(checks)}): {text}"
            for (undecided, text), checks in grouped.items()
        ]

    @property
    def rejections(self) -> list[str]:
        return [
            f"A suspected cause is not confirmed: {cause.title.rstrip('.')}. {why}"
            for cause, why in self.inquiry.rejected
        ]

    def _where(self, checks: Sequence[Check]) -> str:
        if checks[0].source and len(checks) > 1:
            return places.named(checks)
        cases = dict.fromkeys(self.words.case(check, named=False) for check in checks)
        names = listed(dict.fromkeys(self.words.quantity(check.problem, check.quantity) for check in checks))
        first = next(iter(cases))
        return (
            f"{places.named(checks)}: " * bool(checks[0].source)
            + names
            + f" at {first}" * bool(first)
            + f" and {counted(len(cases) - 1, 'other case')}" * (len(cases) > 1)
        )

    def __str__(self) -> str:
        text = "\n".join([f"{self.paper.name}: {self.tally('row')}", *self._lines()])
        return text + f"\n  {ON_OURS}" * (OURS in text)

    def _lines(self) -> Iterator[str]:
        for number, (finding, told) in enumerate(self.accounts, start=1):
            yield f"  {number}. {told.title}"
            shown = [row.check for row in finding.examples]
            examples = [self._row(check, shown) for check in shown]
            yield from (
                f"     {line}" for line in (told.extent, *examples, told.why, told.shown, told.cost) if line
            )
        for each in self.conclusions:
            yield f"  {each.verdict.capitalize()}: {each.says}{f' ({each.source})' * bool(each.source)}"
            yield f"     {each.evidence} {each._statement.remark}".rstrip()
        yield from (f"  Agrees: {line}" for line in self.holds)
        yield from (f"  {line}" for line in (*self.remarks, *self.rejections))

    def _row(self, check: Check, beside: Sequence[Check]) -> str:
        claim = f"printed {wording.signed(check.printed)}" if check.printed else f"formula {check.claim:.6g}"
        truth = f"{'arithmetic' if check._arithmetic else 'PDE'} {wording.brief(check.pde)}"
        quantity = self.words.quantity(check.problem, check.quantity)
        case = self.words.case(check, named=self.words.has_several, beside=beside)
        what = ", ".join(filter(None, [case, quantity]))
        return f"- {what}: {claim}, {truth}, {wording.gap(check)}"


def _remark(check: Check) -> str:
    if check.verdict == "undecided":
        return check.reason or "There is no formula or printed number to compare with."
    pde, published = check.pde, check.published
    if check.verdict != "agrees" or not (check.printed and pde) or published is None:
        return check.note
    wrong = excess(published, pde.value, CLEAR * pde.error + 2 * half_unit(check.printed))
    return "What is printed agrees with the PDE, but the paper's formula does not." if wrong else check.note


def _tally(counts: Mapping[Any, int], noun: str, verbs: Mapping[str, tuple[str, str]]) -> Iterator[str]:
    parts = [(counts[key], verb[counts[key] > 1]) for key, verb in verbs.items() if counts.get(key)]
    if len(parts) == 1:
        yield f"{wording.capital(wording.every(parts[0][0], noun))} {parts[0][1]}."
    elif parts:
        yield f"Of {sum(counts.values())} {noun}s, {listed(f'{count} {verb}' for count, verb in parts)}."
