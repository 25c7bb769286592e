"""`validate`: one model's formulas beside its PDE."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fdsolve.adapt.settings import Limits
from fdsolve.discrete.window import Ranges
from fdsolve.driver.job import Job
from fdsolve.errors import InputError
from fdsolve.model.annotations import signature
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, model_name, parameters_of
from fdsolve.model.quantities import Solved, Threshold
from fdsolve.model.state import State
from fdsolve.model.traps import traps, warn_of
from fdsolve.solvers.settings import Method
from fdsolve.text.family import Family
from fdsolve.validation.along import checked_over, judge_along, points_of
from fdsolve.validation.batches import Answer, Options
from fdsolve.validation.check import Check, severity
from fdsolve.validation.explain import explain, job_for
from fdsolve.validation.formulas import own_formulas, warnings_as_notes
from fdsolve.validation.judge import Claim, Judge, formula_values, refuse_if_all_bad
from fdsolve.validation.result import Curve, Subject, Validation

MOST_CASES = 100_000
UserFormula = Callable[[Any, State], Any] | float


def validate(
    problem: Problem,
    formulas: Mapping[str, UserFormula] | None = None,
    *,
    ranges: Mapping[str, Iterable[Any]] | None = None,
    quantities: Sequence[str] | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    method: Method = "auto",
    limits: Limits | None = None,
    over: Mapping[str, tuple[float, float]] | None = None,
) -> Validation:
    """Set formulas beside the PDE, and say whether they agree, by how much they miss, and why.

    `formulas` maps a quantity to a function `f(model, x)` of the problem and its states, or to a
    number. Without it the model's own published and exact formulas are checked. `ranges` maps parameters
    to lists of values, and every combination is tried. `quantities` narrows what is checked. `over` maps
    states, and "t", to (lower, upper): a threshold or a value is then judged at many points of that window.

    Without `rtol` the tolerance is tightened until a formula that is 0.1% wrong cannot pass. The other
    arguments are those of `solve`. A case that cannot be solved is undecided, and does not stop the rest.
    """
    options = Options(rtol=rtol, atol=atol, method=method, limits=limits)
    job = job_for(problem, options)
    warn_of(traps(job.stage))
    yours = _checked_formulas(formulas)
    window = {} if over is None else checked_over(job, over)
    family = Family.of(problem, {})
    cases = [
        (changes, family.problem(changes) if changes else problem)
        for changes in _combinations(family, ranges)
    ]
    asked = [quantities] if isinstance(quantities, str) else quantities
    job.goals([*yours, *(asked or ()), *(atol if isinstance(atol, Mapping) else ())])
    names = list(dict.fromkeys(asked or yours or _worth_checking(job, [case for _, case in cases])))
    if left_out := [name for name in yours if name not in names]:
        raise InputError(f"quantities leaves out {left_out[0]!r}, which has a formula: add it, or drop that.")
    claims = [
        Claim(
            Check(problem=model_name(type(problem)), params=changes, quantity=name),
            Solved(case, name),
            partial(yours[name], case) if name in yours else None,
        )
        for changes, case in cases
        for name in names
    ]
    with warnings_as_notes() as warned:
        tables, curves = _judged(claims, window, options)
        rows = [row for table in tables for row in table]
        refuse_if_all_bad(rows)
        for name in yours:
            refuse_if_all_bad([row for row in rows if row.check.quantity == name])
        leaders = list(map(_leader, tables))
        diagnoses, notes = explain(leaders, options)
    kept = [
        replace(row, check=replace(row.check, value_lost=leader.check.value_lost))
        for table, leader in zip(tables, leaders, strict=True)
        for row in table
        # A default threshold is absent where the region is a band.
        if asked or yours or not (row.bad_input and _is_spare_threshold(row, job))
    ]
    checks = [row.check for row in kept]
    if window and (today := dict.fromkeys(check.quantity for check in checks if not check.at)):
        notes.append(
            f"Judged at today's state alone, as over gives nothing to run along: {', '.join(today)}."
        )
    return Validation(
        problem=model_name(type(problem)),
        params=parameters_of(problem),
        checks=tuple(checks),
        diagnoses=diagnoses,
        notes=(*notes, *warned.values()),
        _yours=frozenset(yours),
        _curves=curves,
        _subject=Subject(problem, kept, yours, options),
    )


def _judged(claims: Sequence[Claim], over: Ranges, options: Options) -> tuple[list[list[Claim]], list[Curve]]:
    """The rows of each claim: one for today's state, or one for each point of the window."""
    tables, curves = {id(claim): [claim] for claim in claims}, []
    for _, same in itertools.groupby(claims if over else (), lambda claim: id(claim.parts[0].problem)):
        case = list(same)
        job = job_for(case[0].parts[0].problem, options)
        if case := [c for c in case if points_of(job.stage, job.descriptions.get(c.check.quantity), over)]:
            found, solution = judge_along(case, over, options)
            tables |= dict(zip(map(id, case), found, strict=True))
            for check in (claim.check for claim in case if solution):
                asked: Any = job.descriptions[check.quantity]
                state = job.stage.names[job.stage.axis(asked.state)] if isinstance(asked, Threshold) else None
                curves.append(
                    Curve(check.params, check.quantity, solution, state, job.stage.choices.mode(asked.mode))
                )
    Judge(options).decide([table[0] for table in tables.values() if not table[0].check.at])
    return list(tables.values()), curves


def _leader(table: Sequence[Claim]) -> Claim:
    """What is explained: the formula at today's state, with the verdict of its worst point."""
    worst = max(table, key=lambda row: (severity(row.check), row.check.verdict == "agrees"))
    if not worst.check.at:
        return worst
    found = formula_values(worst.parts[0], worst.formula, {})
    if isinstance(found, Answer) or found[:2] == (None, None):
        return replace(worst)
    return replace(worst, check=replace(worst.check, published=found.published, exact=found.exact))


def _worth_checking(job: Job, cases: Sequence[Problem]) -> list[str]:
    """The model's short list, and whatever else has a formula."""
    with_formulas = dict.fromkeys(name for case in cases for name in own_formulas(case))
    return [goal.name for goal in (*job.goals(None), *job.goals(with_formulas))]


def _is_spare_threshold(claim: Claim, job: Job) -> bool:
    name = claim.check.quantity
    optional = any(goal.optional and goal.name == name for goal in job.goals(None))
    return optional and name not in own_formulas(claim.parts[0].problem)


def _checked_formulas(formulas: Any) -> dict[str, Callable[[Any, State], Any]]:
    example = '{"threshold": lambda model, x: 2 * model.cost}'
    if formulas is not None and not isinstance(formulas, Mapping):
        raise InputError(f"formulas must map quantities to functions, as in {example}.")
    checked: dict[str, Callable[[Any, State], Any]] = {}
    for name, formula in (formulas or {}).items():
        if is_number(formula):
            checked[name] = partial(lambda number, model, x: number, formula)
        elif _takes_two_arguments(formula):
            checked[name] = formula
        else:
            raise InputError(
                f"The formula for {name} must be a number, or a function of the model and its states, "
                f"as in {example}."
            )
    return checked


def _takes_two_arguments(function: Any) -> bool:
    try:
        signature(function).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # a compiled function has no signature
        pass
    return True


def _combinations(family: Family, ranges: Any) -> list[dict[str, Any]]:
    if ranges is not None and not isinstance(ranges, Mapping):
        raise InputError('ranges must map parameters to lists of values, as in {"sigma": [0.1, 0.2, 0.3]}.')
    lists = {}
    for name, given in (ranges or {}).items():
        family.check_name(name)
        listed = np.iterable(given) and not isinstance(given, str)
        values = itertools.islice(given, MOST_CASES + 1) if listed else ()
        lists[name] = [value.item() if isinstance(value, np.generic) else value for value in values]
        if not lists[name]:
            raise InputError(f"ranges gives {given!r} for {name}: give a list of at least one value.")
    if math.prod(map(len, lists.values())) > MOST_CASES:
        raise InputError(f"ranges has more than {MOST_CASES:,} combinations: give fewer values.")
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
