"""Testing why rows differ: by the causes stored with a paper, and by those that can be recognised."""

import math
import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial

from fdsolve.model.quantities import Combination, Solved
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import Answer
from fdsolve.validation.check import Check, rests_on_formula
from fdsolve.validation.judge import Claim, Judge, combined, formula_values
from fdsolve.validation.paper import Cause, Paper
from fdsolve.validation.printed import claim_of
from fdsolve.validation.verdict import CLEAR, excess, half_unit, is_bound, margin

LEFT_OVER = 0.1  # of a gap: a cause accounts for it if no more than this remains
TELLING = 3  # digits that a print needs, so that it does not match another number by chance


def concerns(cause: Cause, row: Claim) -> bool:
    """Whether the cause is to be tried on a row that differs."""
    check = row.check
    return cause.is_about_prints != rests_on_formula(check) and row.formula is None and covers(cause, check)


def covers(cause: Cause, check: Check) -> bool:
    """Whether a row is of the cause's models, quantities and source."""
    return (
        check.problem in (cause.problems or [check.problem])
        and check.quantity in (cause.quantities or [*cause.formula, *cause.repair] or [check.quantity])
        and bool(
            re.search(rf"{re.escape(cause.source)}(?!\d)" * bool(cause.source), check.source, re.IGNORECASE)
        )
    )


def under(cause: Cause, rows: Sequence[Claim], paper: Paper, judge: Judge) -> list[Answer]:
    """What each row would be if the cause were so. It has no estimate where the cause has no test for it."""
    if cause.params:
        return _with_params(cause.params, rows, paper, judge)
    functions = {**cause.formula, **cause.repair}
    tasks = {
        place: partial(
            formula_values, row.target, partial(functions[row.check.quantity], row.target.problem), {}
        )
        for place, row in enumerate(rows)
        if isinstance(row.target, Solved) and row.check.quantity in functions
    }
    answers = [Answer()] * len(rows)
    for place, found in zip(tasks, judge.run(list(tasks.values())), strict=True):
        if isinstance(found, Answer) or found.published is None:
            answers[place] = Answer(failure=getattr(found, "failure", "Its function gives no number."))
        else:
            answers[place] = Answer(Estimate(found.published))
    return answers


def with_changes(row: Claim, params: Mapping[str, object], paper: Paper) -> Claim:
    """The row at other parameters. A plain number stays as it is."""
    check = row.check
    changed = Check(problem=check.problem, quantity=check.quantity, params={**check.params, **params})
    return claim_of(changed, paper) if check.problem else row


def _with_params(
    params: Mapping[str, object], rows: Sequence[Claim], paper: Paper, judge: Judge
) -> list[Answer]:
    """By the PDE or by the published formula, whichever comes nearer to the print."""
    checks = [row.check for row in rows]
    changed = [with_changes(row, params, paper) for row in rows]
    judge.decide([row for row in changed if row.check.problem], rungs=1)
    answers = []
    for check, found in zip(checks, (row.check for row in changed), strict=True):
        results = [found.pde] + [Estimate(found.published or 0.0)] * (
            found.published is not None and bool(check.printed)
        )
        nearest = min(
            filter(None, results), key=lambda result: abs(result.value - (check.claim or 0.0)), default=None
        )
        answers.append(Answer(nearest, "" if nearest else found.reason))
    return answers


def confirms(cause: Cause, check: Check, found: Estimate) -> bool:
    """Whether a repaired formula agrees with the PDE, or another computation accounts for a print."""
    assert check.pde is not None and check.claim is not None
    if not cause.is_about_prints:
        return not excess(found.value, check.pde.value, check.pde.error)
    if check.printed and is_bound(check.printed):
        return margin(check.printed, found.value) >= found.error
    gap = abs(check.gap or 0.0)
    return CLEAR * found.error < gap and miss(check, found) <= (
        LEFT_OVER * gap if math.isfinite(gap) else 0.0
    )


def miss(check: Check, found: Estimate) -> float:
    """How far a print lies from a result, beyond its last digit and the error bar."""
    if check.claim is None or is_bound(check.printed):
        return 0.0
    return excess(check.claim, found.value, found.error + half_unit(check.printed))


def from_prints(row: Claim, others: Sequence[Claim]) -> tuple[Claim, Estimate] | None:
    """For a number that is worked out from `others`: the row whose wrong print it uses, and the result."""
    if not isinstance(row.target, Combination) or is_bound(row.check.printed):
        return None
    sources = [next((other for other in others if other.target == part), None) for part in row.parts]
    if not all(source and source.check.pde for source in sources):
        return None
    checks = [source.check for source in sources if source]
    printed = [
        Estimate(c.claim, half_unit(c.printed)) if c.printed and not is_bound(c.printed) else c.pde
        for c in checks
    ]
    found = combined(row.target.function, printed)  # type: ignore[arg-type]
    culprit = max(
        filter(None, sources),
        key=lambda source: (source.check.verdict != "agrees", abs(source.check.relative_gap or 0)),
    )
    return (
        (culprit, found) if culprit.check.verdict.endswith("differs") and not miss(row.check, found) else None
    )


def recognised(check: Check, others: Sequence[Check]) -> str:
    """A common slip that gives this print: "rounding", "scale" or "swap"; or else ""."""
    if (
        check.printed is None
        or check.pde is None
        or is_bound(check.printed)
        or not math.isfinite(check.gap or 0.0)
    ):
        return ""
    printed, true = Decimal(check.printed), check.pde
    digits, unit = len(printed.as_tuple().digits), 2 * half_unit(check.printed)
    shortfall = (true.value - float(printed)) * math.copysign(1, true.value)
    zeros = len(check.printed) - len(check.printed.rstrip("0")) if check.printed.lstrip("+-").isdigit() else 0
    if (digits > 1 and 0 < shortfall < unit) or abs(shortfall) <= 10 ** min(zeros, digits - 2) / 2 * (
        zeros > 0
    ):
        return "rounding"
    if digits < TELLING or not printed or not true.error < 10.0**-TELLING * abs(true.value):
        return ""
    scale = 10.0 ** round(math.log10(abs(float(printed) / true.value)))
    if scale != 1 and not miss(check, Estimate(scale * true.value, scale * true.error)):
        return "scale"
    return "swap" if any(_swapped(check, other) for other in others if other is not check) else ""


def _swapped(first: Check, second: Check) -> bool:
    """Each print is the other's result."""
    return all(
        one.printed and not is_bound(one.printed) and other.pde and not miss(one, other.pde)
        for one, other in ((first, second), (second, first))
    )
