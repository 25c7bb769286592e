"""A paper's own words for its models, quantities and parameters."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fdsolve.model import equality
from fdsolve.model.distributions import is_distribution
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem
from fdsolve.model.stage import mapping
from fdsolve.text.signature import is_required, model_parameters
from fdsolve.text.tex import default_symbol
from fdsolve.text.values import format_value
from fdsolve.validation.check import Check
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import ModelNotes, Paper

OURS = "†"  # marks a parameter whose value the paper does not give
_LONGEST_DOC = 60  # characters, of a quantity's description that can stand for its name


class Vocabulary:
    """A model's base parameters are its defaults, except for those on which all its `rows` agree."""

    def __init__(
        self, paper: Paper, rows: Sequence[Claim], bases: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        self._paper, self._bases = paper, dict(bases or {})
        self._rows: dict[str, list[Claim]] = {}
        for row in rows:
            if row.check.problem:
                self._rows.setdefault(row.check.problem, []).append(row)

    @property
    def problems(self) -> list[str]:
        return list(self._rows)

    @property
    def has_several(self) -> bool:
        """Whether there is more than one model, so that each must be named."""
        return len(self._rows) > 1

    @cached_property
    def has_cases(self) -> bool:
        """Whether any row departs from the base."""
        return any(self.changes(row.check) for rows in self._rows.values() for row in rows)

    def notes(self, problem: str) -> ModelNotes:
        return next((notes for notes in self._paper.notes if problem in notes.titles), ModelNotes(titles={}))

    def model(self, problem: str) -> str:
        """Its title, or else its name: without the file, unless that tells it from another."""
        if (title := self.notes(problem).titles.get(problem, problem)) != problem:
            return title
        names = [name.rpartition(":")[2] for name in {*self.problems, problem}]
        return short if names.count(short := problem.rpartition(":")[2]) == 1 else problem

    def quantity(self, problem: str, name: str) -> str:
        """A name of several words is an abbreviation, so its description is better if it is short."""
        if words := self.notes(problem).words.get(name):
            return words
        if "_" not in name:
            return name
        declared = (mapping(each, "quantities").get(name) for each in self._solved(problem))
        doc = getattr(next(declared, None), "doc", "").replace("`", "")
        return doc if 0 < len(doc) <= _LONGEST_DOC else name.replace("_", " ")

    def symbol(self, problem: str, name: str) -> str:
        return self.notes(problem).symbols.get(name) or default_symbol(name)

    def base(self, problem: str) -> Mapping[str, Any]:
        if problem not in self._bases:
            model, rows = self._paper.models.get(problem), self._rows.get(problem, [])
            given = [row.check.params for row in rows if row.target is not None] or [{}]
            declared = model_parameters(model) if model else {}
            self._bases[problem] = {
                name: given[0].get(name)
                if is_required(parameter)
                or all(name in params and same(params[name], given[0][name]) for params in given)
                else parameter.default
                for name, parameter in declared.items()
            }
        return self._bases[problem]

    def given(self, problem: str) -> dict[str, Any]:
        """Those base parameters that the rows set, and that a claim or a picture therefore takes over."""
        base, rows = self.base(problem), self._rows.get(problem, [])
        settings = [row.check.params for row in rows if row.target is not None]
        return {name: base[name] for name in base if settings and all(name in each for each in settings)}

    def changes(self, check: Check) -> dict[str, Any]:
        """The parameters in which a row departs from the base."""
        base = self.base(check.problem)
        return {
            name: value
            for name, value in check.params.items()
            if name not in base or not same(base[name], value)
        }

    def setting(self, problem: str, params: Mapping[str, Any], ours: Iterable[str] = ()) -> str:
        """Such as "σ = 0.2†, K = 7". A switch that is on is only named."""
        marked = {*ours, *self.notes(problem).ours}
        return ", ".join(
            self.symbol(problem, name) + f" = {shown(value)}" * (value is not True) + OURS * (name in marked)
            for name, value in params.items()
        )

    def case(self, check: Check, *, named: bool = True, beside: Iterable[Check] = ()) -> str:
        """The model and whatever sets a row apart: from the base, or from like rows `beside` it."""
        like = (c for c in (*beside, check) if (c.problem, c.quantity) == (check.problem, check.quantity))
        given = {**self.base(check.problem), **check.params}
        apart = {name: given[name] for other in like for name in self.changes(other) if name in given}
        parts = [self.model(check.problem)] * named + [self.setting(check.problem, apart)]
        parts += [f"{self.symbol(check.problem, name)} = {level:.4g}" for name, level in check.at.items()]
        return ", ".join(filter(None, parts))

    def _solved(self, problem: str) -> Iterable[Problem]:
        return (part.problem for row in self._rows.get(problem, ()) for part in row.parts)


def same(first: Any, second: Any) -> bool:
    """Of two settings of a parameter. A table's list is the same as a default's tuple or array."""
    if is_distribution(first) or is_distribution(second):
        return equality.same(first, second)
    return first is second or bool(np.array_equal(first, second))


def shown(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if is_number(value):
        text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 and value == round(value) else f"{value:.6g}"
        return text.replace("inf", "∞" * math.isinf(value)).replace("-", "−", int(value < 0))
    return format_value(value)
