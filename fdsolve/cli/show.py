"""`fdsolve list` and `fdsolve show`."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from fdsolve.cli.catalogue import catalogue
from fdsolve.cli.display import aside, print_heading, print_table
from fdsolve.cli.options import Model, Words
from fdsolve.cli.scenario import load_model
from fdsolve.model.choices import Choices
from fdsolve.model.problem import Problem, model_name
from fdsolve.model.quantities import Quantity
from fdsolve.model.stage import Stage, checked_operator, earlier_stages, mapping
from fdsolve.text.signature import build, is_required, kind_of, model_doc, model_parameters
from fdsolve.text.values import format_value

_MEANINGS = {"value": "the value today", "threshold": "the finite end of the region in which to act"}


class _NeedsSolving(Exception):
    """The rest of a declaration depends on a number from an earlier stage."""


def list_models() -> None:
    """List the models of the catalogue."""
    print_table((name, _summary(model)) for name, model in catalogue().items())


def show(model: Model, words: Words = None) -> None:
    """Describe a model: equation, source, parameters and quantities."""
    scenario = load_model(model)
    params, declared = scenario.parameters(words), model_parameters(scenario.model)
    missing = [name for name, p in declared.items() if is_required(p) and name not in params]
    with aside():
        problem = None if missing else build(scenario.model, params)
        sections = {} if problem is None else _declaration(problem)
        quantities = [] if problem is None else list(_quantity_rows(problem))
    print_heading(model_name(scenario.model))
    if description := model_doc(scenario.model):
        print(f"\n{description}")
    for title, lines in sections.items():
        _print_section(title, [(line,) for line in lines])
    _print_section("Parameters", *_parameter_table(scenario.model, params))
    _print_section("Quantities", quantities, ("name", "computed", "meaning"))
    _print_section("Settings", [(name, _setting(value)) for name, value in scenario.settings.items()])
    if missing:
        print(f"\nTo see the equation and the quantities, give {' '.join(f'{n}=...' for n in missing)}")


def meaning(name: str, declared: Mapping[str, Quantity | float]) -> str:
    """What a quantity is, in the model's own words if it has declared it."""
    return getattr(declared.get(name), "doc", "") or _MEANINGS.get(name, "")


def _summary(model: type) -> str:
    return model_doc(model).partition("\n")[0]


def _choices(problem: Problem) -> Choices:
    return Choices(problem, tuple(problem.operator().states), problem.horizon)


def _declaration(problem: Problem) -> dict[str, list[str]]:
    from fdsolve.text import equation

    def refuse(earlier: Problem, quantity: str) -> float:
        raise _NeedsSolving

    with contextlib.suppress(_NeedsSolving):
        Stage(problem, refuse)  # for its checks
    operator, choices = checked_operator(problem), _choices(problem)
    return {
        "States": list(equation.dynamics(operator)),
        "Equation, at the parameters below": list(equation.equations(problem, operator, choices)),
        "Boundary": list(equation.boundary(problem, operator)),
        "Decisions": list(equation.decisions(choices)) or ["none"],
        "Solved first": [
            f"{name}: {_summary(type(earlier)) or model_name(type(earlier))}"
            + " (for each date of reading)" * dated
            for name, earlier, dated in earlier_stages(problem)
        ],
    }


def _parameter_table(model: type, params: Mapping[str, Any]) -> tuple[list[list[str]], list[str]]:
    rows = [
        {
            "name": name,
            "value": format_value(params[name]) if name in params else "",
            "default": "required" if is_required(declared) else format_value(declared.default),
            "unit": declared.unit,
            "range": declared.valid or str(kind_of(model, name)),
            "meaning": declared.doc,
        }
        for name, declared in model_parameters(model).items()
    ]
    headers = [header for header in (rows[0] if rows else ()) if any(row[header] for row in rows)]
    return [[row[header] for header in headers] for row in rows], headers


def _quantity_rows(problem: Problem) -> Iterator[tuple[str, str, str]]:
    choices, declared = _choices(problem), mapping(problem, "quantities")
    has_threshold = len(problem.operator().states) == 1 and choices.today.has_region
    for name in dict.fromkeys(["value", *(["threshold"] if has_threshold else []), *declared]):
        when = "on request" if getattr(declared.get(name), "on_demand", False) else "by default"
        yield name, when, meaning(name, declared)


def _setting(value: Any) -> str:
    by_name = value if isinstance(value, Mapping) else getattr(value, "__dict__", None)
    if by_name is None:
        return format_value(value)
    return " ".join(f"{name}={format_value(entry)}" for name, entry in by_name.items())


def _print_section(title: str, rows: Sequence[Sequence[str]], headers: Sequence[str] = ()) -> None:
    if rows:
        print_heading(f"\n{title}")
        print_table(rows, headers, indent=2)
