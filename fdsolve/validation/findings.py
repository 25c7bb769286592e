"""Gathering the rows that differ, and the conclusions that fail, into one finding for each cause."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

from fdsolve.model.quantities import Threshold, ValueOf
from fdsolve.results.estimate import Estimate
from fdsolve.validation import causes, places, wording
from fdsolve.validation.batches import Answer
from fdsolve.validation.check import Check, differs, rests_on_formula
from fdsolve.validation.conclusions import Conclusion, supported
from fdsolve.validation.costs import NO_RULE, Loss, as_formula, faults_of, is_of_kind, loss_of
from fdsolve.validation.judge import Claim, Judge
from fdsolve.validation.paper import Cause, Paper
from fdsolve.validation.verdict import is_bound
from fdsolve.validation.vocabulary import Vocabulary

ALL_SHOWN = 7  # up to this many rows of a finding are all shown
MOST_SHOWN = 10
QUANTITIES_SHOWN = 2
BY_CHANCE = 0.1  # of a table's wrong prints: fewer than this look like some slip by coincidence


@dataclass(eq=False)
class Finding:
    """The `rows` and `conclusions` that have one stored `cause`, or else one `kind`.

    The kinds are "formula", for one model's, a slip that `causes.recognised` names, and "unknown".
    Each conclusion has the evidence that it holds under the cause, or "" if it does by the formulas.
    By a row's id, `tried` has what it comes to under the cause, and `lost` what following it gives up.
    `faults` are those of the formula of the row `examined`. `resisted` counts, by a stored cause's title,
    the rows that it failed to account for.
    """

    kind: str = ""
    cause: Cause | None = None
    rows: list[Claim] = field(default_factory=list)
    conclusions: list[tuple[Conclusion, str]] = field(default_factory=list)
    tried: dict[int, Estimate] = field(default_factory=dict)
    examples: list[Claim] = field(default_factory=list)
    lost: dict[int, Loss] = field(default_factory=dict)
    examined: Check | None = None
    faults: Sequence[str] = ()
    resisted: Counter[str] = field(default_factory=Counter)

    @property
    def weight(self) -> float:
        """A conclusion counts as much as a number that is wrong by its whole size."""
        return len(self.conclusions) + sum(min(size_of_gap(row.check), 1.0) for row in self.rows)


def size_of_gap(check: Check) -> float:
    """As a share. A percentage is one already."""
    return abs(
        (check.gap or 0.0) / 100 if wording.is_percentage(check.quantity) else check.relative_gap or 0.0
    )


class Inquiry:
    """`findings` has the weightiest first. `rejected` has the stored causes that fail their test, and why."""

    def __init__(
        self,
        paper: Paper,
        rows: Sequence[Claim],
        conclusions: Sequence[Conclusion],
        judge: Judge,
        words: Vocabulary,
    ) -> None:
        self._paper, self._rows, self._judge, self._words = paper, rows, judge, words
        self._open = [row for row in rows if differs(row.check)]
        self._objections: dict[str, str] = {}
        self._resisting: dict[int, list[str]] = {}
        stored = [self._tested(cause) for cause in paper.causes]
        self._add_derived(stored)
        findings = stored + self._grouped()
        self._add_derived(findings)
        for conclusion in conclusions:
            if conclusion.verdict == "fails":
                self._attach(conclusion, findings)
        self.findings = sorted(
            (each for each in findings if each.weight or each.rows), key=lambda each: -each.weight
        )
        self.rejected = [
            (each.cause, self._objections.get(each.cause.name, "It accounts for nothing that differs."))
            for each in stored
            if each.cause and each not in self.findings
        ]
        self._examine(
            [each for each in self.findings if each.kind == "formula" or (each.cause and each.cause.repair)]
        )
        self._add_costs()

    def _tested(self, cause: Cause) -> Finding:
        finding, rows = Finding(cause=cause), [row for row in self._open if causes.concerns(cause, row)]
        if not (cause.is_about_prints or cause.repair):
            finding.rows = rows
            self._examine([finding])
            if rows and not finding.faults:
                self._objections[cause.name], finding.rows = (
                    "No formula for a value was shown to break the equation.",
                    [],
                )
        else:
            answers = dict(
                zip(map(id, rows), causes.under(cause, rows, self._paper, self._judge), strict=True)
            )
            for row in rows:
                if (found := answers[id(row)].estimate) and causes.confirms(cause, row.check, found):
                    finding.tried[id(row)] = found
                elif found:
                    self._resisting.setdefault(id(row), []).append(cause.title)
                elif failure := answers[id(row)].failure:
                    self._objections.setdefault(cause.name, failure)
            met = [row.check for row in rows if id(row) in finding.tried]
            if met and cause.is_about_prints and all(is_bound(check.printed) for check in met):
                self._objections[cause.name] = "It only meets a bound, as many other causes would."
                finding.tried.clear()
            # A row for which it has no test is its premise, and stands or falls with the others.
            premises = {key for key, answer in answers.items() if answer == Answer() and cause.quantities}
            finding.rows = [
                row for row in rows if id(row) in finding.tried or (id(row) in premises and finding.tried)
            ]
        self._close(finding.rows)
        return finding

    def _add_derived(self, findings: Sequence[Finding]) -> None:
        """A number that the paper works out from a wrong print belongs with that print."""
        for row in [row for row in self._rows if row.check.verdict == "print_differs"]:
            own = next((each for each in findings if any(row is other for other in each.rows)), None)
            if (own and own.kind != "unknown") or not (derived := causes.from_prints(row, self._rows)):
                continue
            for finding in findings:
                if finding is not own and any(derived[0] is other for other in finding.rows):
                    finding.rows.append(row)
                    finding.tried[id(row)] = derived[1]
                    self._close([row])
                    if own:
                        own.rows = [other for other in own.rows if other is not row]

    def _grouped(self) -> list[Finding]:
        prints = [row.check for row in self._rows if row.check.verdict == "print_differs"]
        slips = {id(row.check): causes.recognised(row.check, prints) for row in self._open}
        groups: dict[tuple[str, str], Finding] = {}
        for row in self._open:
            check, slip = row.check, slips[id(row.check)]
            if rests_on_formula(check):
                key = "formula", check.problem
            else:
                beside = [slips.get(id(other)) for other in places.alongside([check], prints)] if slip else []
                key = slip if slip and beside.count(slip) >= BY_CHANCE * len(beside) else "unknown", ""
            groups.setdefault(key, Finding(kind=key[0])).rows.append(row)
        for finding in groups.values():
            finding.resisted.update(
                title for row in finding.rows for title in self._resisting.get(id(row), ())
            )
        return list(groups.values())

    def _close(self, rows: Sequence[Claim]) -> None:
        closed = set(map(id, rows))
        self._open = [row for row in self._open if id(row) not in closed]

    def _attach(self, conclusion: Conclusion, findings: Sequence[Finding]) -> None:
        """To the finding under which it would hold: its own suspect, or that of the published formulas."""
        rows = [row for series in conclusion._series for row in series]
        if (cause := self._paper.cause(conclusion._statement.cause)) and cause.is_about_prints:
            answers = zip(causes.under(cause, rows, self._paper, self._judge), rows, strict=True)
            results = [found.estimate or (None if found.failure else row.check.pde) for found, row in answers]
            if evidence := supported(conclusion, results, self._words):
                next(each for each in findings if each.cause is cause).conclusions.append(
                    (conclusion, evidence)
                )
                return
            self._objections.setdefault(
                cause.name, "The conclusion that it should explain fails under it too."
            )
        published = [None if row.check.published is None else Estimate(row.check.published) for row in rows]
        wrong = {(row.check.problem, True) for row in rows if differs(row.check)}
        suspects = [
            f
            for f in findings
            if any((row.check.problem, rests_on_formula(row.check)) in wrong for row in f.rows)
        ]
        if len(suspects) == 1 and supported(conclusion, published, self._words):
            suspects[0].conclusions.append((conclusion, ""))

    def _examples(self, finding: Finding) -> list[Claim]:
        """The first quantities, for each model nearest its base; the row furthest out; one of each other."""
        if len(finding.rows) <= ALL_SHOWN:
            return finding.rows
        names = list(dict.fromkeys(row.check.quantity for row in finding.rows))[:QUANTITIES_SHOWN]
        nearest: dict[tuple[str, str], Claim] = {}
        for row in (row for row in finding.rows if row.check.quantity in names):
            kept = nearest.setdefault(key := (row.check.problem, row.check.quantity), row)
            if len(self._words.changes(row.check)) < len(self._words.changes(kept.check)):
                nearest[key] = row
        worst: dict[tuple[str, bool], Claim] = {}
        for row in sorted(finding.rows, key=lambda row: -size_of_gap(row.check)):
            name = "" if row.check.quantity in names else row.check.quantity
            worst.setdefault((name, is_bound(row.check.printed)), row)
        chosen = [*nearest.values(), *(worst[key] for key in sorted(worst))]
        return list({id(row): row for row in chosen}.values())[:MOST_SHOWN]

    def _examine(self, findings: Sequence[Finding]) -> None:
        """Put each finding's first formula for a value into the equation."""
        chosen = {
            finding: row
            for finding in findings
            if (
                row := next(
                    (r for r in self._examples(finding) + finding.rows if is_of_kind(r, ValueOf)), None
                )
            )
        }
        tasks = [
            partial(faults_of, as_formula(row, None) or row, self._judge.options) for row in chosen.values()
        ]
        for (finding, row), found in zip(chosen.items(), self._judge.run(tasks), strict=True):
            if not isinstance(found, Answer):
                finding.examined, finding.faults = row.check, found

    def _add_costs(self) -> None:
        rules: list[tuple[Finding, Claim, Claim]] = []
        for finding in self.findings:
            finding.examples = self._examples(finding)
            for row in (row for row in finding.examples if is_of_kind(row, Threshold)):
                if rule := as_formula(row, finding.cause):
                    rules.append((finding, row, rule))
                elif not is_bound(row.check.printed):
                    finding.lost[id(row)] = Loss(reason=NO_RULE)
        results = self._judge.run([partial(loss_of, rule, self._judge.options) for _, _, rule in rules])
        for (finding, row, _), found in zip(rules, results, strict=True):
            finding.lost[id(row)] = Loss(reason=found.failure) if isinstance(found, Answer) else found
