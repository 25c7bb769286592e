"""The results that decide one series of a conclusion, in words."""

from collections import Counter
from collections.abc import Sequence

from fdsolve.validation import wording
from fdsolve.validation.check import Check
from fdsolve.validation.paper import Statement
from fdsolve.validation.vocabulary import Vocabulary, same


class Evidence:
    """What the members share is said once. A check with no problem is a plain number."""

    def __init__(self, statement: Statement, checks: Sequence[Check], words: Vocabulary) -> None:
        self._statement, self._checks, self._words = statement, checks, words
        cases = [check for check in checks if check.problem]
        self._one_model = all(check.problem == cases[0].problem for check in cases)
        usual, count = Counter(check.quantity for check in cases).most_common(1)[0]
        self._usual = usual if 2 * count > len(cases) else None
        self._first = next(check for check in cases if check.quantity == usual)
        self._shared = {
            name: value
            for name, value in words.changes(self._first).items()
            if all(name in check.params and same(check.params[name], value) for check in cases)
        }

    def of(self, ruling: str, pair: tuple[int, int]) -> str:
        words, problem = self._words, self._first.problem
        case = [words.model(problem)] * (self._one_model and words.has_several)
        case += [words.setting(problem, self._shared, self._statement.ours)]
        lead = ", ".join(filter(None, case))
        subject = f"the {words.quantity(problem, self._usual)}" if self._usual else "the result"
        first, second = (self._checks[place] for place in pair)
        if first is second:
            text = f"there is no result for {self._label(first) or 'one case'}. {first.reason}".rstrip(". ")
        elif self._statement.relation == "ranking":
            text = f"{subject} {self._on_ranking(ruling, first, second)}"
        else:
            text = f"{subject} {self._on_range(ruling, first, second)}"
        return f"{lead}: {text}." if lead else f"{wording.capital(text)}."

    def _on_ranking(self, ruling: str, first: Check, second: Check) -> str:
        if ruling == "holds":
            return "is " + ", above ".join(map(self._member, self._checks))
        relation = "below" if float(first.pde or 0) < float(second.pde or 0) else "equal to"
        if not first.problem:
            first, second, relation = second, first, relation.replace("below", "above")
        if ruling == "undecided":
            relation = "which the error bars cannot tell from"
        text = f"is {self._member(first)}, {relation} {self._member(second)}"
        if ruling == "fails" and len(self._checks) > 2 and all(check.pde for check in self._checks):
            order = sorted(self._checks, key=lambda check: -float(check.pde or 0))
            text += f". From the highest down: {'; '.join(self._label(c) or self._member(c) for c in order)}"
        return text

    def _on_range(self, ruling: str, first: Check, second: Check) -> str:
        ends, levels = f"from {self._member(first)} to {self._member(second)}", len(self._checks)
        if ruling == "undecided":
            return f"goes {ends}, which the error bars leave open"
        if ruling == "holds" and self._statement.relation == "independent":
            share = self._statement.within
            spread = wording.percent(share) if share else "the error bars"
            return f"stays within {spread} at {levels} levels, {ends}"
        change = float(second.pde or 0) - float(first.pde or 0)
        verb = "rises" if change > 0 else "falls" if change < 0 else "does not move"
        return f"{verb} {ends}" + f", over {levels} levels" * (ruling == "holds" and levels > 2)

    def _member(self, check: Check) -> str:
        label = self._label(check)
        return wording.brief(check.pde) + f" ({label})" * bool(label)

    def _label(self, check: Check) -> str:
        if not check.problem:
            return ""
        words = self._words
        given = {**words.base(check.problem), **check.params}
        varied = dict.fromkeys(name for other in self._checks for name in words.changes(other))
        own = {name: given[name] for name in varied if name in given and name not in self._shared}
        parts = [words.model(check.problem)] * (not self._one_model)
        parts += [words.quantity(check.problem, check.quantity)] * (check.quantity != self._usual)
        return ", ".join(filter(None, [*parts, words.setting(check.problem, own, self._statement.ours)]))
