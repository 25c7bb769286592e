"""`fdsolve solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from fdsolve.cli.catalogue import papers
from fdsolve.cli.display import aside, print_heading, print_json, print_table
from fdsolve.cli.options import Atol, Json, Limit, Method, Model, Over, Quantities, Rtol, Threads, Words
from fdsolve.cli.pictures import check_picture_path, save_picture
from fdsolve.cli.progress import progress
from fdsolve.cli.scenario import load_model
from fdsolve.cli.show import meaning
from fdsolve.errors import ConvergenceError
from fdsolve.model.problem import Problem, model_name, overrides, parameters_of
from fdsolve.model.stage import mapping
from fdsolve.output import check_page_path, check_solution_path, is_page
from fdsolve.results.estimate import Estimate

if TYPE_CHECKING:
    from fdsolve.driver.solution import Solution


def solve(
    model: Model,
    words: Words = None,
    rtol: Rtol = None,
    atol: Atol = None,
    quantities: Quantities = None,
    method: Method = None,
    out: Annotated[
        str | None,
        typer.Option("--out", metavar="FILE.h5", help="Save the solution; or, as FILE.html, a page on it."),
    ] = None,
    plot: Annotated[str | None, typer.Option("--plot", metavar="FILE.png", help="Save a picture.")] = None,
    as_json: Json = False,
    limits: Limit = None,
    threads: Threads = None,
    over: Over = None,
) -> None:
    """Solve a model, and print its quantities with their error bars."""
    scenario = load_model(model)
    problem = scenario.problem(words)
    keywords = scenario.keywords(
        rtol=rtol, atol=atol, quantities=quantities, method=method, limits=limits, threads=threads, over=over
    )
    file = None if out is None else _check_out(out)
    picture = None if plot is None else check_picture_path(plot)
    solution, failure = _best_solution(problem, keywords)
    try:
        with progress("Saving"):
            if file and is_page(file):
                _write_page(file, problem, solution, failure)
            elif file:
                solution.save(file)
            if picture:
                save_picture(solution.plot, picture)
    finally:  # a full disk must not lose the numbers
        if as_json:
            _print_json(problem, solution)
        else:
            _print_text(problem, solution, keywords)
    if failure:
        raise failure


def _check_out(out: str) -> Path:
    remedy = ", or .html for a page. For a picture use --plot, and for the numbers --json"
    return check_page_path(out) if is_page(out) else check_solution_path(out, remedy)


def _write_page(path: Path, problem: Problem, solution: "Solution", failure: Exception | None) -> None:
    from fdsolve.validation.report.models import on_solution
    from fdsolve.validation.report.page import write_page

    write_page(path, [on_solution(problem, solution, str(failure or ""), list(papers().values()))])


def _best_solution(problem: Problem, keywords: dict[str, Any]) -> tuple["Solution", ConvergenceError | None]:
    """The solution, with the reason if it misses the tolerance."""
    from fdsolve.driver import solve as driver

    try:
        with progress(f"Solving {model_name(type(problem))}"):
            return driver.solve(problem, **keywords), None
    except ConvergenceError as error:
        if error.solution is None:
            raise
        return error.solution, error


def _print_json(problem: Problem, solution: "Solution") -> None:
    quantities = {name: {"value": q.value, "error": q.error} for name, q in solution.quantities.items()}
    print_json(
        {"problem": model_name(type(problem)), "params": parameters_of(problem), "quantities": quantities}
    )


def _print_text(problem: Problem, solution: "Solution", keywords: dict[str, Any]) -> None:
    with aside():
        declared = mapping(problem, "quantities")
        rows = [(name, found, meaning(name, declared)) for name, found in solution.quantities.items()]
        if not declared and "quantities" not in keywords:
            rows += _band_rows(problem, solution)
        rows += _point_rows(solution, keywords.get("points") or {})
    print_heading(model_name(type(problem)))
    print_table(rows, indent=2)


def _band_rows(problem: Problem, solution: "Solution") -> list[tuple[str, Any, str]]:
    """Where a 1D problem has no single threshold, the intervals in which to act."""
    states = list(problem.operator().states)
    if len(states) > 1 or not overrides(problem, "payoff") or "threshold" in solution.quantities:
        return []
    return [
        ("act", f"from {low} to {high}", f"an interval of {states[0]}") for low, high in solution.intervals()
    ]


def _point_rows(solution: "Solution", points: dict[str, list[float]]) -> list[tuple[str, Any, str]]:
    if not points:
        return []
    levels = dict[str, Any](zip(points, np.broadcast_arrays(*points.values()), strict=True))
    found = solution.at(**levels)
    return [
        (
            "value",
            Estimate(value, error),
            "at " + ", ".join(f"{n}={along[i]:g}" for n, along in levels.items()),
        )
        for i, (value, error) in enumerate(zip(found.value, found.error, strict=True))
    ]
