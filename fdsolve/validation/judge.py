"""From claims to verdicts: solve, compare, and solve more finely where the call is close."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from fdsolve.errors import InputError
from fdsolve.model.formula import Formula
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Combination, Field, Solved
from fdsolve.model.stage import mapping
from fdsolve.model.state import Function
from fdsolve.results.estimate import Estimate
from fdsolve.validation.batches import RUNGS, Answer, Options, Starts, batched, failed
from fdsolve.validation.check import Check
from fdsolve.validation.formulas import note_at, own_formulas, value_at
from fdsolve.validation.verdict import clearly_differs, is_close_call, verdict_on

Target: TypeAlias = Solved | Combination | float
Task: TypeAlias = Callable[[], Any]
# Gives the tasks' results in their order, with a failed Answer for a task that was lost.
Runner: TypeAlias = Callable[[Sequence[Task]], list[Any]]


class FormulaValues(NamedTuple):
    """What a quantity's formulas give. The published one may exist and yet not apply."""

    published: float | None = None
    exact: float | None = None
    applies: bool = True
    note: str = ""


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
        self.check = replace(self.check, verdict="undecided", reason=reason, _failed=True)
        self.bad_input = answer.bad_input

    def settle(self, answer: Answer) -> None:
        check = self.check = replace(self.check, pde=answer.estimate)
        if answer.failure or check.pde is None:
            self.fail(answer)
        elif not check._failed:
            exact = check.exact if check._applies else None
            verdict, reason = verdict_on(check.pde, check.printed, check.published, exact), ""
            if verdict == "undecided" and check.printed:
                reason = f"The bound {check.printed} lies within the error bar of {check.pde}."
            elif verdict == "undecided" and not check._applies:
                reason = check.note
            arithmetic = not check.pde.error and _is_arithmetic(self.target)
            self.check = replace(check, verdict=verdict, reason=reason, _arithmetic=arithmetic)

    def take(self, found: FormulaValues | Answer) -> None:
        if isinstance(found, Answer):
            self.fail(found)
        else:
            published, exact, applies, note = found
            self.check = replace(self.check, published=published, exact=exact, note=note, _applies=applies)

    @property
    def is_close_call(self) -> bool:
        check = self.check
        if check._failed or check.pde is None or check.claim is None:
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
            pending = self.sharpen([claim for claim in pending if claim.is_close_call], rung)

    def sharpen(self, claims: Sequence[Claim], rung: int) -> list[Claim]:
        """Solve more finely, and give the claims for which that met its tolerance."""
        answers = self._answers(claims, replace(self.options.sparing(), rung=rung))
        for claim, answer in zip(claims, answers, strict=True):
            if claim.check.pde and answer.error < claim.check.pde.error:
                claim.settle(Answer(answer.estimate))
        return [claim for claim, answer in zip(claims, answers, strict=True) if not answer.failure]

    def _evaluate_formulas(self, claims: Sequence[Claim]) -> None:
        tasks = [partial(_formulas_of, claim.target, claim.formula) for claim in claims]
        for claim, found in zip(claims, self.run(tasks), strict=True):
            claim.take(found)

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
        check = claims[0].check
        raise InputError(f"{check.source}: " * bool(check.source) + check.reason)


def formula_values(
    target: Solved, replacement: Function | None, at: Mapping[str, float]
) -> FormulaValues | Answer:
    """The published formula or its `replacement`, and the exact one."""
    problem, name = target.problem, target.quantity
    try:
        own = own_formulas(problem).get(name, Formula())
        tested = replacement or own.published
        published = exact = value_at(problem, tested, f"The formula for {name}", at)
        if own.exact is not tested:
            exact = value_at(problem, own.exact, f"The exact formula for {name}", at)
        note = "" if replacement else note_at(problem, own, at)
    except Exception as error:  # a formula is a user's code, and its failure is a result
        return failed(error)
    if tested is None or published is not None:
        return FormulaValues(published, exact, note=note)
    whose = "The formula" if replacement else "The published formula"
    return FormulaValues(None, exact, False, note or f"{whose} does not apply here, and gives no number.")


def _formulas_of(target: Any, replacement: Function | None) -> FormulaValues | Answer:
    """A combination has a formula if all its parts have, and arithmetic is its own."""
    if isinstance(target, Solved):
        return formula_values(target, replacement, {})
    if not isinstance(target, Combination):
        return FormulaValues(float(target))
    parts = [formula_values(part, None, {}) for part in target.of]  # type: ignore[arg-type]

    def of(kind: str) -> float | None:
        values = [getattr(part, kind, None) for part in parts]
        with contextlib.suppress(ArithmeticError):
            return None if None in values else float(target.function(*values))
        return None

    return FormulaValues(of("published"), of("exact"))


def _is_arithmetic(quantity: Any, problem: Problem | None = None) -> bool:
    """Whether a quantity that is free of error is also worked out without a PDE."""
    if isinstance(quantity, str) and problem is not None:
        return _is_arithmetic(mapping(problem, "quantities").get(quantity), problem)
    if isinstance(quantity, Solved):
        return _is_arithmetic(quantity.quantity, quantity.problem)
    if isinstance(quantity, Combination):
        return all(_is_arithmetic(part, problem) for part in quantity.of)
    return isinstance(quantity, Field) or is_number(quantity)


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
