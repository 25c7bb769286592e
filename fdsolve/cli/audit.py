"""`fdsolve audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fdsolve.cli.display import print_json
from fdsolve.cli.options import Atol, Json, Limit, Rtol, Workers
from fdsolve.cli.progress import progress
from fdsolve.cli.scenario import load_model
from fdsolve.cli.settings import overridden
from fdsolve.errors import ConvergenceError, unknown_name
from fdsolve.model.problem import Problem
from fdsolve.output import as_path

if TYPE_CHECKING:
    from fdsolve.validation.paper import Paper


def audit(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="PAPER|FILE.csv", help="A paper's name or your own table; by default all papers."
        ),
    ] = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="FILE.html", help="Write a self-contained report.")
    ] = None,
    rtol: Rtol = None,
    atol: Atol = None,
    limit: Limit = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Recompute and judge the numbers that a paper prints.

    FILE.csv has the columns source, problem, params, quantity and printed. A problem is a catalogue
    name or file.py:Class, and params is JSON. Without --rtol the tolerance is tightened wherever a
    verdict could depend on it.
    """
    from fdsolve.validation import audit as library

    keywords = overridden({}, {"rtol": rtol, "atol": atol, "limits": limit})
    if out is not None:
        library.check_report_path(out)
    papers = _papers(paper)
    with progress("Auditing", total=1) as bar:
        result = library.audit(papers, workers=workers, progress=bar.update, **keywords)
    if as_json:
        print_json(result.to_rows())
    else:
        print(result)
    if out is not None:
        with progress("Drawing the figures"):
            result.save(out)
    if failed := [check for check in result.checks if check.reason]:
        raise ConvergenceError(
            f"{len(failed)} of {len(result.checks)} rows could not be decided. "
            f"The first is {failed[0].source}: {failed[0].reason}"
        )


def _papers(word: str | None) -> list["Paper"]:
    from problems.papers import PAPERS, paper_from

    if word is None:
        return list(PAPERS.values())
    name = word.lower().replace("_", "-")
    if named := [paper for paper in PAPERS.values() if name and name in (paper.name, paper.topic)]:
        return named
    path = as_path(word)
    if path.suffix or path.exists() or len(path.parts) > 1:
        return [paper_from(path, _models_named_in(path))]
    topics = dict.fromkeys(paper.topic for paper in PAPERS.values() if paper.topic)
    raise unknown_name("paper", word, [*PAPERS, *topics, "FILE.csv"])


def _models_named_in(table: Path) -> dict[str, type[Problem]]:
    """The catalogue, and the classes that rows name. A file is sought beside the table, then here."""
    from fdsolve.validation.printed import read_printed
    from problems import CATALOGUE

    models = dict(CATALOGUE)
    for name in dict.fromkeys(row.problem for row in read_printed(table)):
        stem, is_file, member = name.rpartition(".py")
        if is_file and member[:1] in ("", ":"):
            beside = table.parent / f"{stem}.py"
            models[name] = load_model(f"{beside}{member}" if beside.is_file() else name).model
    return models
