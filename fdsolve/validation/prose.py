"""A finding, in sentences that can be sent to an editor."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from fdsolve.results.estimate import Estimate
from fdsolve.validation import causes, places, wording
from fdsolve.validation.check import Check, formula_agrees, rests_on_formula
from fdsolve.validation.costs import Loss
from fdsolve.validation.findings import Finding, size_of_gap
from fdsolve.validation.judge import Claim
from fdsolve.validation.verdict import is_bound
from fdsolve.validation.vocabulary import Vocabulary
from fdsolve.validation.wording import counted, every, listed

NEGLIGIBLE = 1e-5  # of the value: a smaller loss is only bounded
CONTRAST = 10  # a value's gap is worth setting beside its rule's loss if it is so many times larger
ROUNDING_ROOM = 1.5  # times a bound on a loss, so that it is still one when rounded to one digit
ROUGH = 0.1  # of a loss: with a wider error bar, it has one digit
_PRINT = "printed number"
_UNKNOWN = "Printed numbers that differ for no known cause"
_SLIPS = {
    "rounding": ("Loose rounding", "The result is cut short, or taken to a round figure."),
    "scale": ("A slip of the decimal point or the unit", "The result is printed times a power of ten."),
    "swap": ("Numbers that have changed places", "Two cases are each printed with the other's result."),
}


@dataclass(frozen=True)
class Account:
    """A finding in words: what differs and by how much, why, the computation that shows it, and its cost."""

    title: str
    extent: str
    why: str
    shown: str
    cost: str


def account(finding: Finding, rows: Sequence[Claim], words: Vocabulary) -> Account:
    checks, shown = [row.check for row in finding.rows], list(_computations(finding, words))
    if finding.cause:
        title, why = finding.cause.title, finding.cause.why
    elif finding.kind == "formula":
        title, why = _on_formula(finding.rows, words), ""
    elif finding.kind in _SLIPS:
        title, why = _SLIPS[finding.kind]
    else:
        title, why, shown = _UNKNOWN, "", [*_on_unknown(checks, finding.resisted), *shown]
    if checks:
        extent = " ".join(_extent(finding, [row.check for row in rows], words))
    else:
        extent = " ".join(conclusion.evidence for conclusion, _ in finding.conclusions)
    return Account(title, extent, why, " ".join(shown), " ".join(_costs(finding, words)))


def _extent(finding: Finding, all_checks: Sequence[Check], words: Vocabulary) -> Iterator[str]:
    checks = [row.check for row in finding.rows]
    decided = [check for check in all_checks if check.verdict != "undecided"]
    where, there = places.named(checks), max(len(places.alongside(checks, decided)), len(checks))
    yield f"This concerns {wording.out_of(len(checks), there, 'result')}{f' in {where}' * bool(where)}."
    by_quantity: dict[str, list[Check]] = {}
    for check in (check for check in checks if not is_bound(check.printed)):
        by_quantity.setdefault(words.quantity(check.problem, check.quantity), []).append(check)
    if gaps := "; ".join(f"the {name} is {_range_of_gaps(own)}" for name, own in by_quantity.items()):
        yield f"As given there, {gaps}." if where else f"{wording.capital(gaps)}."
    if bounds := [check for check in checks if is_bound(check.printed)]:
        first = max(bounds, key=size_of_gap)
        yield (
            f"The {words.quantity(first.problem, first.quantity)} is said to be "
            f"{wording.signed(first.printed or '')}, and comes to {wording.brief(first.pde)}."
        )
        yield from [f"In all, {len(bounds)} bounds are not met."] * (len(bounds) > 1)
    if len(finding.examples) < len(checks):
        yield f"Here {'is 1' if len(finding.examples) == 1 else f'are {len(finding.examples)}'} of them."


def _range_of_gaps(checks: Sequence[Check]) -> str:
    """Gaps that are shares are ranged apart from those that are not."""
    shares = [check for check in checks if "%" in wording.gap(check)]
    ordered = sorted(shares or checks, key=lambda check: (check.relative_gap if shares else check.gap) or 0.0)
    first, last = wording.gap(ordered[0]), wording.gap(ordered[-1])
    if first == last:
        text = first
    elif first.partition(" ")[2] == last.partition(" ")[2]:
        nearest, furthest = (last, first) if first.endswith("low") else (first, last)
        text = f"{nearest.partition(' ')[0]} to {furthest}"
    else:
        text = f"between {first} and {last}"
    others = len(checks) - len(ordered)
    return text + f" (with {others} more that cannot be put in percent)" * bool(others)


def _on_formula(rows: Sequence[Claim], words: Vocabulary) -> str:
    check = rows[0].check
    names = dict.fromkeys(f"the {words.quantity(check.problem, row.check.quantity)}" for row in rows)
    kinds = {"" if row.formula else "exact " if row.check.published is None else "published " for row in rows}
    formula = f"The {kinds.pop() if len(kinds) == 1 else ''}formula"
    subject = (
        f"{formula}s for {listed(names)} differ"
        if len(names) > 1
        else f"{formula} for {listed(names)} differs"
    )
    truth = "the arithmetic" if all(row.check._arithmetic for row in rows) else "the PDE"
    return f"{words.model(check.problem)}: " * words.has_several + f"{subject} from {truth}"


def _on_unknown(checks: Sequence[Check], resisted: Mapping[str, int]) -> Iterator[str]:
    """Whether the paper's formula bears out the PDE, where it has one; and what has been tried."""

    def some(count: int) -> str:
        return "Here" if count == len(checks) else f"In {count} of these"

    with_formula = [check for check in checks if check.published is not None and not check._arithmetic]
    if right := sum(map(formula_agrees, with_formula)):
        yield f"{some(right)} the paper's own formula agrees with the PDE, and not with what is printed."
    if neither := len(with_formula) - right:
        yield f"{some(neither)} what is printed follows neither the PDE nor the paper's own formula."
    for title, count in resisted.items():
        left = wording.percent(causes.LEFT_OVER)
        yield f"{some(count)} the cause “{title}” was tried, and left more than {left} of the gap."


def _computations(finding: Finding, words: Vocabulary) -> Iterator[str]:
    cause, checks = finding.cause, [row.check for row in finding.rows]
    if followed := [check for check in checks if check.printed and rests_on_formula(check)]:
        nearly = ", to within a unit of the last digit" * any(c.verdict == "print_differs" for c in followed)
        verb = "fit" if any(is_bound(check.printed) for check in followed) else "give"
        prints = every(len(followed), _PRINT)
        yield f"The paper's formulas {verb} {prints}{nearly}, so the fault lies in them."
    if finding.faults and (check := finding.examined):
        case, quantity = (
            words.case(check, named=words.has_several),
            words.quantity(check.problem, check.quantity),
        )
        yield f"The formula for the {quantity}{f' ({case})' * bool(case)} was put into the equation."
        yield from finding.faults
    tried = [(row.check, finding.tried[id(row)]) for row in finding.rows if id(row) in finding.tried]
    if tried and cause and cause.repair:
        verb = "agrees" if len(tried) == 1 else "agree"
        yield f"With this repaired, {every(len(tried), 'result')} {verb} with the PDE."
    elif tried and cause:
        only = listed(dict.fromkeys(words.quantity(check.problem, check.quantity) for check, _ in tried))
        matches = _matches(tried, f" for the {only}" * (len(tried) < len(checks)))
        yield f"{_redone(finding, words)}, {matches}."
    elif tried:
        yield f"Worked out from those numbers, {_matches(tried, ' made from them')}."
    if evidence := [text for _, text in finding.conclusions if text]:
        yield f"{'In the same way' if tried else _redone(finding, words)}, {_held(len(evidence))}."
        yield from evidence
    if by_formula := len(finding.conclusions) - len(evidence):
        yield f"By the paper's formulas, {_held(by_formula)}."


def _redone(finding: Finding, words: Vocabulary) -> str:
    if not (finding.cause and finding.cause.params):
        return "With this cause built into the computation"
    claimed = (row for conclusion, _ in finding.conclusions for row in conclusion._series[0])
    problem = max((row.check.problem for row in (*finding.rows, *claimed)), key=lambda n: len(words.base(n)))
    return f"Solved again with {words.setting(problem, finding.cause.params)}"


def _held(count: int) -> str:
    return f"the failed conclusion{'s' * (count > 1)} named below would hold"


def _matches(tried: Sequence[tuple[Check, Estimate]], of: str) -> str:
    """How near some results come to the prints."""
    loose = [
        (check.claim or 0.0, found.value, check.quantity)
        for check, found in tried
        if causes.miss(check, found)
    ]
    points = [abs(printed - found) for printed, found, name in loose if wording.is_percentage(name)]
    shares = [
        abs(printed / found - 1)
        for printed, found, name in loose
        if found and not wording.is_percentage(name)
    ]
    limits = [wording.percent(max(shares))] if shares else []
    limits += [f"{max(points):.2g} points for a percentage"] if points else []
    near = f"{'is' if len(loose) == 1 else 'are'} missed by at most {', or '.join(limits) or 'a little'}"
    exact = len(tried) - len(loose)
    verb = "reproduced" + " or, as a bound, met" * any(is_bound(check.printed) for check, _ in tried)
    match = f"{'is' if exact == 1 else 'are'} {verb}"
    if not loose:
        return f"{every(exact, _PRINT)}{of} {match}"
    rest = f"{counted(exact, _PRINT)}{of} {match}. The other {len(loose)}"
    return f"{rest if exact else every(len(loose), _PRINT) + of} {near}, which is a small part of the gap"


def _costs(finding: Finding, words: Vocabulary) -> Iterator[str]:
    costs = [(row.check, finding.lost[id(row)]) for row in finding.examples if id(row) in finding.lost]
    if losses := [lost for _, lost in costs if lost.share]:
        shown = "of the paper" if any(is_bound(check.printed) for check, _ in costs) else "shown"
        contrast = list(_contrast(finding, *costs[0], words))
        yield from contrast
        yield from () if contrast and len(losses) == 1 else _on_losses(losses, shown)
    elif reasons := [lost.reason for _, lost in costs if lost.reason]:
        yield f"The value lost by acting at the wrong threshold is not known: {reasons[0]}"
    if count := len(finding.conclusions):
        verb = "may explain" if any(evidence for _, evidence in finding.conclusions) else "leads to"
        failing = "a conclusion that fails" if count == 1 else f"{count} conclusions that fail"
        yield f"This finding {verb} {failing}:"
    for conclusion, _ in finding.conclusions:
        yield conclusion.says.rstrip(".") + f" ({conclusion.source})" * bool(conclusion.source) + "."


def _contrast(finding: Finding, threshold: Check, lost: Loss, words: Vocabulary) -> Iterator[str]:
    """A valuation can be far out while its rule is nearly the best."""
    values = (row.check for row in finding.examples if row.check.quantity == "value")
    value = next((check for check in values if words.case(check) == words.case(threshold)), None)
    if value is None or lost.share is None or lost.moot or lost.once:
        return
    if abs(value.relative_gap or 0.0) > CONTRAST * (lost.share.value + lost.share.error):
        case = words.case(value, named=words.has_several)
        subject = f"The value ({case})" if case else "The value"
        yield f"{subject} is {wording.gap(value)}, yet acting by its rule loses only {loss(lost)} of it."


def _on_losses(losses: Sequence[Loss], shown: str) -> Iterator[str]:
    if all(lost.moot for lost in losses):
        yield "From today's state nothing is lost: it is best to act at once, as that threshold says too."
        return
    least, most = (loss(pick(losses, key=lambda lost: float(lost.share or 0.0))) for pick in (min, max))
    amount = most if least == most else f"{least} to {most}" if least[0].isdigit() else f"at most {most}"
    once = any(lost.once for lost in losses)
    which = f"the threshold{'s' * (len(losses) > 1)} {shown}{' for the next switch alone' * once}"
    yield f"Acting at {which}, and not at the best, loses {amount} of today's value."
    yield from ["Doing so at every switch can only lose more."] * once


def loss(lost: Loss | None) -> str:
    """A share of the value, to the digits that its error bar supports."""
    if lost is None or (share := lost.share) is None:
        return ""
    if lost.moot:
        return "none"
    if share.value <= max(2 * share.error, NEGLIGIBLE):
        return f"under {_one_digit(ROUNDING_ROOM * max(share.value + share.error, NEGLIGIBLE))}"
    return _one_digit(share.value) if share.error > ROUGH * share.value else wording.percent(share.value)


def _one_digit(share: float) -> str:
    return wording.percent(float(f"{share:.1g}"))
