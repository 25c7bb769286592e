"""From the arguments of `sweep` to checked cases."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import MISSING, dataclass, is_dataclass
from itertools import islice
from typing import Any

import numpy as np

from fdsolve.adapt.settings import Limits
from fdsolve.driver.settings import checked_settings
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.parameters import Range
from fdsolve.model.problem import Problem, model_name
from fdsolve.model.stage import checked_operator, mapping
from fdsolve.sweeps.case_solver import CaseSolver
from fdsolve.sweeps.cases import Rows, read_rows
from fdsolve.sweeps.design import STATUS, Design, result_columns
from fdsolve.sweeps.fingerprint import Fingerprint
from fdsolve.text.family import Family
from fdsolve.text.values import jsonable

MAX_CASES = 1_000_000
PROBES = 500  # valid cases that must all refuse the settings before the sweep does


@dataclass(frozen=True)
class Fixed:
    """Among ranges, one value that may itself be a list."""

    value: Any


@dataclass(frozen=True)
class SweepPlan:
    """`columns` are the design's cases and ranges, as the objects that the model takes."""

    design: Design
    solver: CaseSolver
    columns: Mapping[str, list[Any]]
    fingerprint: Fingerprint

    @property
    def memory(self) -> float:
        """The bytes that loading its file may take."""
        return Limits().memory * max(1, self.design.size / MAX_CASES)

    def case(self, index: int) -> dict[str, Any]:
        return self.design.pick(self.columns, index)

    def check(self) -> None:
        """Refuse a sweep in which no case could be solved: that is bad input, not a result."""
        invalid: Exception | None = None
        refusals: list[InputError] = []
        for index in range(self.design.size):
            try:
                problem = self.solver.family.problem(self.case(index))
                checked_operator(problem)
                mapping(problem, "quantities")
            except Exception as error:
                invalid = invalid or error
                continue
            try:
                _check_settings(problem, self.solver.settings)
                return
            except InputError as error:
                refusals.append(error)
            if len(refusals) == PROBES:
                break
        raise refusals[0] if refusals else invalid or InputError("There are no cases.")


class Selection(Sequence[dict[str, Any]]):
    """Some of a plan's cases, each made when it is needed."""

    def __init__(self, plan: SweepPlan, indices: Any) -> None:
        self._plan, self._indices = plan, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, place: Any) -> Any:
        return self._plan.case(int(self._indices[place]))


def make_plan(problem: Any, ranges: Any, cases: Any, settings: dict[str, Any], max_cases: float) -> SweepPlan:
    Range(at_least=1, infinite=True).check("max_cases", max_cases)
    if isinstance(ranges, str | os.PathLike) or not isinstance(ranges, Mapping | None):
        raise InputError('ranges must be like {"cost": [90, 100, 110]}. Give a CSV file or rows as cases=.')
    fixed = {n: v.value if isinstance(v, Fixed) else v for n, v in (ranges or {}).items() if not _is_range(v)}
    family = Family.of(problem, fixed)
    for name in ranges or ():
        Family.of(problem, {}).check_name(name)
    axes = {name: _sized(values, max_cases) for name, values in (ranges or {}).items() if name not in fixed}
    _check_size(axes, 1, max_cases)
    rows = Rows() if cases is None else read_rows(cases, family, max_cases)
    _check_size(axes, len(rows) or 1, max_cases)
    if twice := axes.keys() & rows.params.keys():
        raise InputError(f"{min(twice)} has both a range and a column among the cases: keep one.")
    swept = {name: _listed(values) for name, values in axes.items()}
    columns = rows.params | swept
    params = {n: value for n, value in family.defaults.items() if n not in columns and value is not MISSING}
    objects = [v for values in (params.values(), *columns.values()) for v in values if not _is_plain(v)]
    template = None if is_dataclass(family.template) else family.template
    fingerprint = Fingerprint(family.model, template, objects)
    document = {
        "problem": model_name(family.model),
        "source": fingerprint.digest,
        "params": params,
        "settings": {
            **settings,
            "limits": settings["limits"] and getattr(settings["limits"], "__dict__", None),
        },
        "labels": rows.labels,
        "cases": rows.params,
        "ranges": swept,
    }
    return SweepPlan(
        Design.from_document(jsonable(document)), CaseSolver(family, settings), columns, fingerprint
    )


def _is_plain(value: Any) -> bool:
    """Whether the saved form of a value says all there is to it."""
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, int | float | str | None)


def _is_range(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | type)


def _sized(values: Any, max_cases: float) -> Any:
    return values if isinstance(values, Sized) else list(islice(values, int(min(max_cases, 1e18)) + 1))


def _listed(values: Any) -> list[Any]:
    ordered = sorted(values, key=str) if isinstance(values, set | frozenset) else values
    return [value.item() if isinstance(value, np.generic) else value for value in ordered]


def _check_size(axes: Mapping[str, Any], rows: int, max_cases: float) -> None:
    try:
        counts = {name: len(values) for name, values in axes.items()}
    except OverflowError:
        raise InputError("A range has more values than can be counted: take fewer.") from None
    for name, count in counts.items():
        if not count:
            raise InputError(f"{name} has no values: give at least one.")
    if (size := rows * math.prod(counts.values())) > max_cases:
        raise InputError(
            f"The sweep has {size:,} cases, above the limit of {max_cases:,.0f}: "
            "take fewer values, or raise max_cases (--max-cases on the command line)."
        )


def _check_settings(problem: Problem, settings: Mapping[str, Any]) -> None:
    operator = problem.operator()
    checked_settings(operator, **{k: v for k, v in settings.items() if k != "quantities"}, threads=1)
    known = dict.fromkeys(
        ["value", *["threshold"] * (len(operator.states) == 1), *mapping(problem, "quantities")]
    )
    atol = settings["atol"]
    for name in [*(settings["quantities"] or ()), *(atol if isinstance(atol, Mapping) else ())]:
        if name not in known:
            raise unknown_name("quantity", name, known)
    columns = [STATUS, *result_columns(settings["quantities"] or known)]
    if twice := [name for name in columns if columns.count(name) > 1]:
        raise InputError(f"A sweep has a column {twice[0]!r} of its own: rename the quantity of that name.")
