"""From claims to verdicts: solve, compare, and solve more finely where the call is close."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

from fdsolve.errors import InputError
from fdsolve.model.formula import Formula
from fdsolve.model.quantities import Combination, Solved
from fdsolve.model.state import Function
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import RUNGS, Answer, Options, Starts, batched, failed
from fdsolve.validation.check import Check
from fdsolve.validation.formulas import own_formulas, value_at
from fdsolve.validation.verdict import clearly_differs, is_close_call, verdict_on

Target: TypeAlias = Solved | Combination | float
Task: TypeAlias = Callable[[], Any]
# Gives the tasks' results in their order, with a failed Answer for a task that was lost.
Runner: TypeAlias = Callable[[Sequence[Task]], list[Any]]


@dataclass
class Claim:
    """A row on its way to a verdict.

    `target` is what to compute: a quantity of a problem, a Combination of such quantities, or a number
    that is plain arithmetic. A row that could not be set up has none. `formula` replaces the published one.
    """

    check: Check
    target: Target | None
    formula: Function | None = None
    bad_input: bool = False

    @property
    def parts(self) -> list[Any]:
        if isinstance(self.target, Combination):
            return list(self.target.of)
        return [self.target] if isinstance(self.target, Solved) else []

    def fail(self, answer: Answer) -> None:
        reason = answer.failure or "The quantity does not exist at these parameters."
        self.check = replace(self.check, verdict="undecided", reason=reason)
        self.bad_input = answer.bad_input

    def settle(self, answer: Answer) -> None:
        check = self.check = replace(self.check, pde=answer.estimate)
        if answer.failure or check.pde is None:
            self.fail(answer)
        elif not check.reason:
            self.check = replace(
                check, verdict=verdict_on(check.pde, check.printed, check.published, check.exact)
            )

    @property
    def is_close_call(self) -> bool:
        check = self.check
        if check.reason or check.pde is None or check.claim is None:
            return False
        return is_close_call(check.pde, check.claim, check.printed)


def in_turn(tasks: Sequence[Task]) -> list[Any]:
    return [task() for task in tasks]


@dataclass(frozen=True)
class Judge:
    options: Options
    run: Runner = in_turn
    starts: Starts = field(default_factory=dict)

    def decide(self, claims: Sequence[Claim], rungs: int = RUNGS) -> None:
        """Fill in each claim's check. A finer solve that fails leaves the verdict of the coarser one."""
        pending = [claim for claim in claims if claim.target is not None]
        self._evaluate_formulas(pending)
        for claim, answer in zip(pending, self._first_answers(pending), strict=True):
            claim.settle(answer)
        for rung in range(1, rungs if self.options.rtol is None else 0):
            pending = [claim for claim in pending if claim.is_close_call]
            answers = self._answers(pending, replace(self.options.sparing(), rung=rung))
            for claim, answer in zip(pending, answers, strict=True):
                if claim.check.pde and answer.error < claim.check.pde.error:
                    claim.settle(Answer(answer.estimate))
            pending = [claim for claim, answer in zip(pending, answers, strict=True) if not answer.failure]

    def _evaluate_formulas(self, claims: Sequence[Claim]) -> None:
        for claim in claims:
            if isinstance(claim.target, int | float):
                claim.check = replace(claim.check, published=float(claim.target))
        plain = [claim for claim in claims if isinstance(claim.target, Solved)]
        tasks = [partial(formula_values, claim.parts[0], claim.formula, {}) for claim in plain]
        for claim, found in zip(plain, self.run(tasks), strict=True):
            if isinstance(found, Answer):
                claim.fail(found)
            else:
                claim.check = replace(claim.check, published=found[0], exact=found[1])

    def _first_answers(self, claims: Sequence[Claim]) -> list[Answer]:
        """What a shared solve leaves open is solved again alone, on a grid that centres on it."""
        answers = self._answers(claims, self.options)
        again = [
            index
            for index, answer in enumerate(answers)
            if answer.failure
            and answer.estimate
            and any(type(p.problem) in self.starts for p in claims[index].parts)
        ]
        options = self.options.sparing() if self.options.rtol is None else self.options
        alone = replace(self, starts={})._answers([claims[index] for index in again], options)
        for index, answer in zip(again, alone, strict=True):
            answers[index] = min(answer, answers[index], key=lambda one: (bool(one.failure), one.error))
        return list(map(self._accepted, claims, answers))

    def _accepted(self, claim: Claim, answer: Answer) -> Answer:
        """Unless a tolerance is asked for, any error bar will do that the claim misses beyond doubt."""
        check, pde = claim.check, answer.estimate
        if (
            self.options.rtol is None
            and pde
            and check.claim is not None
            and clearly_differs(pde, check.claim, check.printed)
        ):
            return Answer(pde)
        return answer

    def _answers(self, claims: Sequence[Claim], options: Options) -> list[Answer]:
        batches = batched([part for claim in claims for part in claim.parts], self.starts)
        found: dict[int, Answer] = {}
        results = self.run([partial(batch.answers, options) for batch in batches])
        for batch, answers in zip(batches, results, strict=True):
            found |= dict.fromkeys(batch.requests, answers) if isinstance(answers, Answer) else answers
        position = itertools.count()
        return [_assembled(claim.target, [found[next(position)] for _ in claim.parts]) for claim in claims]


def refuse_if_all_bad(claims: Sequence[Claim]) -> None:
    """When nothing could be checked because of the input, that is an error and not a result."""
    if claims and all(claim.bad_input for claim in claims):
        raise InputError(claims[0].check.reason)


def formula_values(
    target: Solved, replacement: Function | None, at: Mapping[str, float]
) -> list[float | None] | Answer:
    """The published formula or its `replacement`, and the exact one."""
    problem, name = target.problem, target.quantity
    try:
        own = own_formulas(problem).get(name, Formula())
        published = value_at(problem, replacement or own.published, f"The formula for {name}", at)
        if own.exact is own.published and not replacement:
            return [published, published]
        return [published, value_at(problem, own.exact, f"The exact formula for {name}", at)]
    except Exception as error:  # a formula is a user's code, and its failure is a result
        return failed(error)


def _assembled(target: Any, parts: list[Answer]) -> Answer:
    if isinstance(target, Solved):
        return parts[0]
    if not isinstance(target, Combination):
        return Answer(Estimate(target))
    worst = max(parts, key=lambda part: (part.estimate is None, bool(part.failure)))
    if worst.estimate is None:
        return worst
    try:
        return replace(worst, estimate=combined(target.function, [p.estimate for p in parts if p.estimate]))
    except ArithmeticError as error:
        return failed(error)


def combined(function: Callable[..., float], parts: Iterable[Estimate]) -> Estimate:
    """A function of estimates, with an error that covers each corner of their error bars."""
    parts = list(parts)
    value = function(*(part.value for part in parts))
    corners = itertools.product(*((part.value - part.error, part.value + part.error) for part in parts))
    changes = [0.0 if (other := function(*corner)) == value else abs(other - value) for corner in corners]
    return Estimate(value, math.inf if any(map(math.isnan, changes)) else max(changes))
