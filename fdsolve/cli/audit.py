"""`fdsolve audit`."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from fdsolve.cli.catalogue import papers, users_paper
from fdsolve.cli.display import print_json
from fdsolve.cli.options import Atol, Json, Limit, Rtol, Workers
from fdsolve.cli.progress import progress
from fdsolve.cli.settings import overridden
from fdsolve.errors import ConvergenceError, unknown_name
from fdsolve.output import as_path

if TYPE_CHECKING:
    from fdsolve.validation.paper import Paper


def audit(
    paper: Annotated[
        str | None,
        typer.Argument(
            metavar="PAPER|FILE.csv",
            help="A paper's name, your own table, or a FILE.toml with claims; by default all papers.",
        ),
    ] = None,
    out: Annotated[
        str | None, typer.Option("--out", metavar="FILE", help="Write an .html report, or the rows as .xlsx.")
    ] = None,
    rtol: Rtol = None,
    atol: Atol = None,
    limit: Limit = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Recompute the numbers that a paper prints, and judge them and its conclusions.

    FILE.csv or FILE.xlsx has the columns source, problem, params, quantity and printed. A problem is a
    catalogue name or file.py:Class, and params is JSON. FILE.toml names such a table, and adds claims.
    Without --rtol the tolerance is tightened wherever a verdict could depend on it.
    """
    from fdsolve.validation import audit as library
    from fdsolve.validation.check import failures

    keywords = overridden({}, {"rtol": rtol, "atol": atol, "limits": limit})
    chosen = _papers(paper)
    if out is not None:
        library.check_audit_path(out, chosen)
    with progress("Auditing", total=1) as bar:
        result = library.audit(chosen, workers=workers, progress=bar.update, **keywords)
    if as_json:
        print_json(result.to_rows())
    else:
        with progress("Weighing the findings"):
            findings = str(result)
        print(findings)
    if out is not None:
        with progress("Writing the report"):
            result.save(out)
    if failed := failures(result.checks):
        raise ConvergenceError(
            f"{len(failed)} of {len(result.checks)} rows could not be decided. "
            f"The first is {failed[0].source}: {failed[0].reason}"
        )


def _papers(word: str | None) -> list["Paper"]:
    from fdsolve.validation.description import is_description, read_description
    from fdsolve.validation.printed import with_files

    known = papers()
    if word is None:
        return list(known.values())
    name = word.lower().replace("_", "-")
    if named := [paper for paper in known.values() if name and name in (paper.name, paper.topic)]:
        return named
    path = as_path(word)
    if path.suffix or os.path.exists(path) or len(path.parts) > 1:
        own = users_paper(path)
        return [with_files(read_description(path, replace(own, table=None)) if is_description(path) else own)]
    topics = dict.fromkeys(paper.topic for paper in known.values() if paper.topic)
    raise unknown_name("paper", word, [*known, *topics, "FILE.csv", "FILE.xlsx", "FILE.toml"])
