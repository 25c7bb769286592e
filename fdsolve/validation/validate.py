"""`validate`: one model's formulas beside its PDE."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdsolve.adapt.settings import Limits
from fdsolve.driver.job import Job
from fdsolve.errors import InputError
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, model_name, parameters_of
from fdsolve.model.quantities import Solved
from fdsolve.model.state import State
from fdsolve.model.traps import traps, warn_of
from fdsolve.solvers.settings import Method
from fdsolve.text.family import Family
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check
from fdsolve.validation.explain import explain, job_for
from fdsolve.validation.formulas import own_formulas
from fdsolve.validation.judge import Claim, Judge, refuse_if_all_bad
from fdsolve.validation.result import Validation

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
) -> Validation:
    """Set formulas beside the PDE, and say whether they agree, by how much they miss, and why.

    `formulas` maps a quantity to a function `f(model, x)` of the problem and its states, or to a
    number. Without it the model's own published and exact formulas are checked. `ranges` maps parameters
    to lists of values, and every combination is tried. `quantities` narrows what is checked.

    Without `rtol` the tolerance is tightened until a formula that is 0.1% wrong cannot pass. The other
    arguments are those of `solve`. A case that cannot be solved is undecided, and does not stop the rest.
    """
    options = Options(rtol=rtol, atol=atol, method=method, limits=limits)
    job = job_for(problem, options)
    warn_of(traps(job.stage))
    yours = _checked_formulas(formulas)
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
    Judge(options).decide(claims)
    refuse_if_all_bad(claims)
    for name in yours:
        refuse_if_all_bad([claim for claim in claims if claim.check.quantity == name])
    if not (asked or yours):  # a default threshold is absent where the region is a band
        claims = [c for c in claims if not (c.bad_input and _is_spare_threshold(c, job))]
    diagnoses, notes = explain(claims, options)
    return Validation(
        problem=model_name(type(problem)),
        params=parameters_of(problem),
        checks=tuple(claim.check for claim in claims),
        diagnoses=diagnoses,
        notes=tuple(notes),
        _yours=frozenset(yours),
    )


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
        inspect.signature(function).bind(None, None)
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
