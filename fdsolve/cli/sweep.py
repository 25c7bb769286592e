"""`fdsolve sweep`."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fdsolve.cli.display import utf8_output
from fdsolve.cli.failures import INTERRUPTED, MISSED
from fdsolve.cli.options import Atol, Limit, Method, Model, Quantities, Ranges, Rtol, Workers
from fdsolve.cli.pictures import check_picture_path, save_picture
from fdsolve.cli.progress import progress
from fdsolve.cli.scenario import Scenario, load_model
from fdsolve.output import as_path
from fdsolve.text.values import parse_value

if TYPE_CHECKING:
    from fdsolve.sweeps.result import Sweep


def _option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text)


def sweep(
    model: Model,
    words: Ranges = None,
    cases: Annotated[
        str | None, _option("--cases", "FILE", "A .csv or .xlsx with a case in each row.")
    ] = None,
    out: Annotated[
        str | None, _option("--out", "FILE", "Write results to this .csv, .xlsx or .h5 as they arrive.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the sweep in --out.")] = False,
    plot: Annotated[str | None, _option("--plot", "FILE.png", "Draw the first quantity.")] = None,
    quantities: Quantities = None,
    rtol: Rtol = None,
    atol: Atol = None,
    method: Method = None,
    limits: Limit = None,
    workers: Workers = None,
    scheduler: Annotated[str | None, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.")] = None,
    max_cases: Annotated[
        str | None, _option("--max-cases", "COUNT", "The most cases to accept; by default a million.")
    ] = None,
    timeout: Annotated[
        str | None, _option("--timeout", "SECONDS", "Stop a case that takes longer; by default none is.")
    ] = None,
) -> None:
    """Solve a model over ranges, or for the rows of a CSV file or a workbook.

    Without --out, the results go to standard output as CSV.
    """
    from fdsolve.driver.settings import available_cores
    from fdsolve.sweeps import run

    scenario = load_model(model)
    keywords = scenario.keywords(rtol=rtol, atol=atol, quantities=quantities, method=method, limits=limits)
    keywords = {name: given for name, given in keywords.items() if name not in ("threads", "over")}
    ranges = _ranges(scenario, words)
    if plot is not None:
        check_picture_path(plot)
    try:
        with progress("Sweeping") as bar:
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
                timeout=None if timeout is None else parse_value(timeout),
                **keywords,
            )
    except KeyboardInterrupt:
        if out is not None:
            print("Interrupted. Repeat the command with --resume to continue.", file=sys.stderr)
        sys.exit(INTERRUPTED)
    _report(result, out, plot)


def _ranges(scenario: Scenario, words: list[str] | None) -> dict[str, Any]:
    from fdsolve.sweeps.plan import Fixed

    ranges: dict[str, Any] = {
        name: Fixed(values[0]) if isinstance(values, list) and len(values) == 1 else values
        for name, values in scenario.ranges(words).items()
    }
    return ranges | {name: Fixed(value) for name, value in scenario.params.items() if name not in ranges}


def _report(result: "Sweep", out: str | None, plot: str | None) -> None:
    from fdsolve.sweeps.result import first_failure, write_csv

    if out is None:
        write_csv(result, utf8_output())
    else:
        print(f"{result}\nSaved to {out}")
    if plot is not None:
        save_picture(result.plot, as_path(plot))
    if result.failed:
        case, reason = first_failure(result)
        print(
            f"{result.failed:,} of {len(result):,} cases failed. The first: {case}: {reason}", file=sys.stderr
        )
        sys.exit(MISSED)
