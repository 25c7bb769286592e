"""`fdsolve validate`."""

from typing import Annotated, Any

import typer

from fdsolve.cli.catalogue import papers
from fdsolve.cli.display import print_json
from fdsolve.cli.options import Atol, Json, Limit, Method, Model, Over, Quantities, Ranges, Report, Rtol
from fdsolve.cli.pictures import check_picture_path, save_picture
from fdsolve.cli.progress import progress
from fdsolve.cli.scenario import load_model
from fdsolve.cli.words import assignments
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.parameters import is_number
from fdsolve.output import as_path, check_page_path
from fdsolve.text.signature import build
from fdsolve.text.user_code import load_function
from fdsolve.text.values import parse_value

_SETTINGS = ("rtol", "atol", "method", "quantities", "limits", "over")  # those that bear on a verdict

Formulas = Annotated[
    list[str] | None,
    typer.Option(
        "--formula",
        metavar="QUANTITY=FILE.py:FUNCTION",
        help="Check your own function f(model, x), or a number, in place of the published formula.",
    ),
]


def validate(
    model: Model,
    words: Ranges = None,
    formulas: Formulas = None,
    rtol: Rtol = None,
    atol: Atol = None,
    quantities: Quantities = None,
    method: Method = None,
    plot: Annotated[
        str | None, typer.Option("--plot", metavar="FILE.png", help="Draw the formula that is worst.")
    ] = None,
    as_json: Json = False,
    limits: Limit = None,
    over: Over = None,
    out: Report = None,
) -> None:
    """Set a model's formulas, or your own, beside its PDE.

    Without --rtol the tolerance is tightened until a formula that is 0.1% wrong cannot pass.
    """
    from fdsolve.validation import validate as library
    from fdsolve.validation.check import failures

    scenario = load_model(model)
    keywords = scenario.keywords(
        rtol=rtol, atol=atol, quantities=quantities, method=method, limits=limits, over=over
    )
    ranges = scenario.ranges(words)
    problem = build(scenario.model, {**scenario.params, **{n: next(iter(v)) for n, v in ranges.items()}})
    yours = {name: _formula(name, text) for name, text in assignments(formulas).items()}
    picture = None if plot is None else check_picture_path(plot)
    page = None if out is None else check_page_path(out)
    with progress("Validating"):
        result = library.validate(
            problem,
            yours,
            ranges={name: values for name, values in ranges.items() if len(values) > 1},
            **{name: keywords[name] for name in _SETTINGS if name in keywords},
        )
    if as_json:
        print_json(result.to_rows())
    else:
        print(result)
    if picture:
        save_picture(result.plot, picture)
    if page:
        with progress("Writing the report"):
            result._save(page, list(papers().values()))
    if failed := failures(result.checks):
        raise ConvergenceError(
            f"{len(failed)} of {len(result.checks)} rows could not be decided. The first: {failed[0].reason}"
        )


def _formula(quantity: str, text: str) -> Any:
    if is_number(number := parse_value(text)):
        return number
    file, _, name = text.rpartition(":")
    if not file.endswith(".py"):
        raise InputError(f"Cannot read --formula {quantity}={text}: give a number, or file.py:function.")
    return load_function(as_path(file), name)
