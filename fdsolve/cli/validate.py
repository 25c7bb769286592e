"""`fdsolve validate`."""

import contextlib
import runpy
import sys
from typing import Annotated, Any

import typer

from fdsolve.cli import common
from fdsolve.cli.plot import check_picture_path, save_picture
from fdsolve.errors import ConvergenceError, InputError, unknown_name
from fdsolve.model.parameters import is_number
from fdsolve.output import as_path
from fdsolve.text.signature import build, model_parameters
from fdsolve.text.values import parse_value

_SETTINGS = ("rtol", "atol", "method", "quantities", "limits")  # those of a scenario that bear on a verdict

Ranges = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME=VALUES]...", help="Parameters, or ranges: r=5% sigma=0.1,0.2 cost=5:9:5."),
]
Formulas = Annotated[
    list[str] | None,
    typer.Option(
        "--formula",
        metavar="QUANTITY=FILE.py:FUNCTION",
        help="Check your own function f(model, x), or a number, in place of the published formula.",
    ),
]


def validate(
    model: common.Model,
    words: Ranges = None,
    formulas: Formulas = None,
    rtol: common.Rtol = None,
    atol: common.Atol = None,
    quantities: common.Quantities = None,
    method: common.Method = None,
    plot: Annotated[
        str | None, typer.Option("--plot", metavar="FILE.png", help="Draw the formula that is worst.")
    ] = None,
    as_json: common.Json = False,
    limits: common.Limit = None,
) -> None:
    """Set a model's formulas, or your own, beside its PDE.

    Without --rtol the tolerance is tightened until a formula that is 0.1% wrong cannot pass.
    """
    from fdsolve.validation import validate as library

    scenario = common.load_model(model)
    keywords = scenario.keywords(rtol=rtol, atol=atol, quantities=quantities, method=method, limits=limits)
    ranges = _ranges(scenario.model, words)
    problem = build(scenario.model, {**scenario.params, **{n: next(iter(v)) for n, v in ranges.items()}})
    yours = {name: _formula(name, text) for name, text in common.assignments(formulas).items()}
    picture = None if plot is None else check_picture_path(plot)
    with common.progress("Validating"):
        result = library.validate(
            problem,
            yours,
            ranges={name: values for name, values in ranges.items() if len(values) > 1},
            **{name: keywords[name] for name in _SETTINGS if name in keywords},
        )
    if as_json:
        common.print_json(result.to_rows())
    else:
        print(result)
    if picture:
        save_picture(result.plot, picture)
    if failed := [check for check in result.checks if check.reason]:
        raise ConvergenceError(
            f"{len(failed)} of {len(result.checks)} rows could not be decided. The first: {failed[0].reason}"
        )


def _ranges(model: type, words: list[str] | None) -> dict[str, Any]:
    from fdsolve.sweeps.ranges import parse_range

    given = common.assignments(words)
    for name in given.keys() & set(_SETTINGS) - model_parameters(model).keys():
        raise InputError(f"{name} is an option, not a parameter: write --{name} {given[name]}.")
    return {name: parse_range(model, name, text) for name, text in given.items()}


def _formula(quantity: str, text: str) -> Any:
    if is_number(number := parse_value(text)):
        return number
    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"Cannot read --formula {quantity}={text}: give a number, or file.py:function.")
    if not as_path(file).is_file():
        raise InputError(f"There is no file {file}: give the Python file that defines {name}.")
    with contextlib.redirect_stdout(sys.stderr):
        members = runpy.run_path(str(as_path(file)))
    functions = {key: member for key, member in members.items() if callable(member) and key[0] != "_"}
    if name not in functions:
        raise unknown_name(f"function in {file}", name, functions)
    return functions[name]
