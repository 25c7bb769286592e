"""`fdsolve sensitivities`."""

from typing import TYPE_CHECKING, Annotated

import typer

from fdsolve.cli.display import print_heading, print_json
from fdsolve.cli.options import Json, Limit, Model, Quantities, Words
from fdsolve.cli.pictures import check_picture_path, save_picture
from fdsolve.cli.progress import progress
from fdsolve.cli.scenario import load_model
from fdsolve.cli.settings import names_of
from fdsolve.errors import ConvergenceError
from fdsolve.model.problem import model_name, parameters_of

if TYPE_CHECKING:
    from fdsolve.sensitivity.result import Sensitivities


def sensitivities(
    model: Model,
    words: Words = None,
    parameters: Annotated[
        list[str] | None,
        typer.Option("--parameters", metavar="A,B", help="What to vary; by default every number."),
    ] = None,
    quantities: Quantities = None,
    rtol: Annotated[
        str | None,
        typer.Option("--rtol", metavar="NUMBER", help="Of each derivative; by default 1e-2."),
    ] = None,
    plot: Annotated[
        str | None,
        typer.Option("--plot", metavar="FILE.png", help="Save a tornado chart of the first quantity."),
    ] = None,
    as_json: Json = False,
    limits: Limit = None,
) -> None:
    """Print the derivatives of a model's quantities in its parameters, the largest effect first."""
    from fdsolve.sensitivity import run

    scenario = load_model(model)
    problem, given = (
        scenario.problem(words),
        scenario.keywords(rtol=rtol, quantities=quantities, limits=limits),
    )
    # A scenario's own rtol is that of a solve.
    keywords = {
        name: given[name] for name in ("quantities", "limits", *["rtol"] * bool(rtol)) if name in given
    }
    names = names_of("--parameters", parameters) if parameters else None
    picture, failure = None if plot is None else check_picture_path(plot), None
    try:
        with progress(f"Differentiating {model_name(type(problem))}"):
            result = run.sensitivities(problem, names, **keywords)
    except ConvergenceError as error:
        if error.solution is None:
            raise
        result, failure = error.solution, error
    try:
        if picture:
            save_picture(result.plot, picture)
    finally:  # a full disk must not lose the numbers
        if as_json:
            print_json(
                {"problem": result.problem, "params": parameters_of(problem), "quantities": _as_data(result)}
            )
        else:
            print_heading(result.problem)
            print(result)
    if failure:
        raise failure


def _as_data(result: "Sensitivities") -> dict[str, object]:
    return {
        name: {
            "value": base.value,
            "error": base.error,
            "derivatives": {key: {"value": d.value, "error": d.error} for key, d in result[name].items()},
        }
        for name, base in result.base.items()
    }
