"""`fdsolve sweep`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdsolve.cli import common
from fdsolve.cli.failures import INTERRUPTED, MISSED
from fdsolve.cli.plot import check_picture_path, save_picture
from fdsolve.errors import InputError
from fdsolve.output import as_path
from fdsolve.text.signature import model_parameters
from fdsolve.text.values import parse_value

if TYPE_CHECKING:
    from fdsolve.sweeps.result import Sweep

Ranges = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUES]...",
        help="sigma=0.1,0.2,0.3 lists values, cost=80:120:5 spaces 5 evenly, and r=5% fixes one.",
    ),
]


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def sweep(
    model: common.Model,
    words: Ranges = None,
    cases: Annotated[str | None, _option("--cases", "FILE.csv", "A case in each row.")] = None,
    out: Annotated[
        str | None, _option("--out", "FILE", "Write results to this .csv or .h5 as they arrive.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the sweep in --out.")] = False,
    plot: Annotated[str | None, _option("--plot", "FILE.png", "Draw the first quantity.")] = None,
    quantities: common.Quantities = None,
    rtol: common.Rtol = None,
    atol: common.Atol = None,
    method: common.Method = None,
    limits: common.Limit = None,
    workers: common.Workers = None,
    scheduler: Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None,
    max_cases: Annotated[
        str | None, _option("--max-cases", "COUNT", "The most cases to accept; by default a million.")
    ] = None,
) -> None:
    """Solve a model over ranges of its parameters, or for the rows of a CSV file.

    Without --out, the results go to standard output as CSV.
    """
    from fdsolve.driver.settings import available_cores
    from fdsolve.sweeps import run

    scenario = common.load_model(model)
    keywords = scenario.keywords(rtol=rtol, atol=atol, quantities=quantities, method=method, limits=limits)
    keywords.pop("threads", None)
    ranges = _ranges(scenario, words)
    if plot is not None:
        check_picture_path(plot)
    try:
        with common.progress("Sweeping") as bar:
            result = run.sweep(
                scenario.model,
                ranges,
                cases=cases,
                out=out,
                resume=resume,
                workers=available_cores() if workers is None and scheduler is None else workers,
                scheduler=scheduler,
                progress=bar.update,
                max_cases=run.MAX_CASES if max_cases is None else parse_value(max_cases),
                **keywords,
            )
    except KeyboardInterrupt:
        if out is not None:
            print("Interrupted. Repeat the command with --resume to continue.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    _report(result, out, plot)


def _ranges(scenario: common.Scenario, words: list[str] | None) -> dict[str, Any]:
    from fdsolve.sweeps.plan import Fixed
    from fdsolve.sweeps.ranges import parse_range

    ranges: dict[str, Any] = {}
    for name, text in common.assignments(words).items():
        if name in ("rtol", "atol", "method", "quantities") and name not in model_parameters(scenario.model):
            raise InputError(f"{name} is an option, not a parameter: write --{name} with a single value.")
        values = parse_range(scenario.model, name, text)
        ranges[name] = Fixed(values[0]) if isinstance(values, list) and len(values) == 1 else values
    return ranges | {name: Fixed(value) for name, value in scenario.params.items() if name not in ranges}


def _report(result: "Sweep", out: str | None, plot: str | None) -> None:
    from fdsolve.sweeps.result import write_csv

    if out is None:
        write_csv(result, sys.stdout)
    else:
        print(f"{result}\nSaved to {out}")
    if plot is not None:
        save_picture(result.plot, as_path(plot))
    if result.failed:
        reason = next(status for status in result.status.flat if status != "ok")
        print(f"{result.failed:,} of {len(result):,} cases failed. The first: {reason}", file=sys.stderr)
        sys.exit(MISSED)
