"""Numbers that a problem takes from its upstream stages, and the errors they bring."""

import math
from collections.abc import Callable, Iterator

from fdsolve.model.problem import Problem, parameters_of
from fdsolve.model.stage import Stage
from fdsolve.results.estimate import Estimate


class Numbers:
    """Resolves `fd.Upstream` levels. `solve(problem, quantity, share)` meets that share of the tolerance."""

    def __init__(self, solve: Callable[[Problem, str, float], Estimate]) -> None:
        self._solve, self._share = solve, 0.1
        self._known: list[tuple[Problem, str, Estimate]] = []

    def __call__(self, problem: Problem, quantity: str) -> float:
        return self._entry(problem, quantity)[2].value

    def tighten(self, factor: float) -> bool:
        """Forget the numbers, to find them more exactly. False if nothing more can be asked."""
        self._share, self._known = self._share * max(min(factor, 0.3), 1e-3), []
        return self._share > 1e-6

    def shifted_stages(self, stage: Stage) -> Iterator[Stage]:
        """The stage with each number in turn moved by its error."""
        for moved in [entry for entry in self._known if 0 < entry[2].error < math.inf]:

            def shifted(problem: Problem, quantity: str, moved: object = moved) -> float:
                entry = self._entry(problem, quantity)
                return entry[2].value + entry[2].error * (entry is moved)

            yield Stage(stage.problem, shifted)

    def _entry(self, problem: Problem, quantity: str) -> tuple[Problem, str, Estimate]:
        for entry in self._known:
            if entry[1] == quantity and _same(entry[0], problem):
                return entry
        self._known.append((problem, quantity, self._solve(problem, quantity, self._share)))
        return self._known[-1]


def _same(first: object, second: object) -> bool:
    """Equal parameters. `upstream()` builds new objects at each call, which need not define equality."""
    if first is second or type(first) is not type(second):
        return first is second
    if isinstance(first, Problem) and isinstance(second, Problem):
        ours, theirs = parameters_of(first), parameters_of(second)
        return ours.keys() == theirs.keys() and all(_same(ours[name], theirs[name]) for name in ours)
    if callable(first) and hasattr(first, "__code__"):
        return first.__code__ is second.__code__  # type: ignore[attr-defined]
    equal = first == second
    return bool(equal if isinstance(equal, bool) else equal.all())
