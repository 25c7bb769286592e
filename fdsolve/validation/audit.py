"""`audit`: every number that a paper prints, beside the PDE."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fdsolve.adapt.settings import Limits
from fdsolve.driver.settings import RTOL
from fdsolve.errors import InputError
from fdsolve.model.parameters import NOT_NEGATIVE
from fdsolve.model.problem import Problem, model_name
from fdsolve.output import PathLike, as_path, check_writable, is_page, is_same_file
from fdsolve.parallel.cluster import as_executor
from fdsolve.parallel.workers import checked_workers
from fdsolve.text.notebook import as_printed
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, count_verdicts, json_row
from fdsolve.validation.conclusions import Conclusion
from fdsolve.validation.description import described, is_description, read_description
from fdsolve.validation.judge import Judge, refuse_if_all_bad
from fdsolve.validation.paper import Paper
from fdsolve.validation.parallel import InParallel
from fdsolve.validation.printed import claim_of, read_printed, with_files
from fdsolve.validation.proofreading import proofread
from fdsolve.validation.review import Review

Models = Mapping[str, type[Problem]] | Sequence[type[Problem]]
Source = PathLike | Paper | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Audit:
    """Printed numbers beside the PDE. Its text gives the findings.

    The text, `claims` and `save` take more solves, which are made once, on this machine's cores.
    """

    _reviews: tuple[Review, ...]
    _options: Options

    @property
    def checks(self) -> tuple[Check, ...]:
        """A row for each printed number, in the order of the tables."""
        return tuple(check for review in self._reviews for check in review.checks)

    @property
    def claims(self) -> tuple[Conclusion, ...]:
        """The papers' conclusions, each with its verdict and the evidence."""
        return tuple(conclusion for review in self._reviews for conclusion in review.conclusions)

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows with each verdict."""
        return count_verdicts(self.checks)

    def to_rows(self) -> list[dict[str, Any]]:
        """The checks as strict JSON."""
        return [json_row(check, ("source", "problem", "params", "printed")) for check in self.checks]

    def save(self, path: PathLike) -> None:
        """Write a self-contained .html report, with a part on each paper; or the rows as .xlsx."""
        target = check_audit_path(path, [review.paper for review in self._reviews])
        if is_page(target):
            from fdsolve.validation.report.articles import on_paper
            from fdsolve.validation.report.page import write_page

            write_page(target, [on_paper(review) for review in self._reviews])
        else:
            from fdsolve.validation.workbook import write_audit

            write_audit(target, self._reviews, self._options)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Audit) and self.checks == other.checks

    def __str__(self) -> str:
        return "\n\n".join(map(str, self._reviews))

    def __repr__(self) -> str:
        return f"<Audit of {len(self.checks)} rows: {self.counts}>"

    _repr_pretty_ = as_printed


def audit(
    papers: Source | Sequence[Source],
    *,
    models: Models | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    limits: Limits | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Audit:
    """Recompute each printed number, and give it a verdict. Judge the paper's conclusions too.

    `papers` is a CSV or .xlsx file with the columns source, problem, params, quantity and printed; or a
    TOML file that names such a table and adds claims, or a dictionary with the same keys; or a paper from
    `problems.papers.PAPERS`; or a list of those. `models` gives the classes that they name, as a list or
    by name, such as `problems.CATALOGUE`.

    Without `rtol` the tolerance is tightened wherever the verdict could depend on it. Solves are
    shared among rows, and run on `workers` processes (by default one for each core) or on `executor`.
    `progress(done, total)` follows each round of them. A row that fails is undecided, with its reason,
    and does not stop the rest.
    """
    options = _checked(Options(rtol=rtol, atol=atol, limits=limits, threads=1))
    workers = checked_workers(workers, executor=executor)
    listed = [papers] if isinstance(papers, str | os.PathLike | Paper | Mapping) else papers
    if not isinstance(listed, Sequence) or not listed:
        raise InputError(
            f"papers is {papers!r}: give the path of a CSV, .xlsx or TOML file, a paper, or a list of those."
        )
    chosen = [_as_paper(paper, _by_name(models)) for paper in listed]
    starts = {model: names for paper in chosen for model, names in paper.starts.items()}
    later = Judge(options, InParallel(workers=workers), starts)
    reviews = tuple(
        Review(
            paper, [claim_of(row, paper) for row in read_printed(paper.table)] if paper.table else [], later
        )
        for paper in chosen
    )
    for review in reviews:
        proofread(review)
    claims = [row for review in reviews for row in review.rows]
    with contextlib.nullcontext() if executor is None else as_executor(executor) as pool:
        Judge(options, InParallel(pool, progress, workers), starts).decide(claims)
    refuse_if_all_bad(claims)
    return Audit(_reviews=reviews, _options=options)


def check_audit_path(path: PathLike, papers: Sequence[Paper]) -> Path:
    """The path, if an audit of these papers can be saved there. Call it before long work."""
    target = as_path(path)
    if not (is_page(target) or target.suffix.lower() == ".xlsx"):
        raise InputError(
            f"Cannot save a report as {target.name}: end the name with .html, or .xlsx for the rows."
        )
    if any(paper.table and is_same_file(paper.table, target) for paper in papers):
        raise InputError(f"The results would replace the table in {target}: give them another name.")
    return check_writable(target)


def _checked(options: Options) -> Options:
    if options.rtol is not None:
        RTOL.check("rtol", options.rtol)
    for atol in options.atol.values() if isinstance(options.atol, Mapping) else [options.atol or 0.0]:
        NOT_NEGATIVE.check("atol", atol)
    if not isinstance(options.limits, Limits | None):
        raise InputError(f"limits is {options.limits!r}: give fd.Limits(nodes=..., memory=..., work=...).")
    return options


def _by_name(models: Any) -> Mapping[str, type[Problem]]:
    classes = list(models.values()) if isinstance(models, Mapping) else models or []
    if not isinstance(classes, Sequence) or not all(
        isinstance(m, type) and issubclass(m, Problem) for m in classes
    ):
        raise InputError(
            f"models is {models!r}: give a list of subclasses of fd.Problem, or a mapping by name."
        )
    return models if isinstance(models, Mapping) else {model_name(model): model for model in classes}


def _as_paper(given: Source, models: Mapping[str, type[Problem]]) -> Paper:
    if isinstance(given, Paper):
        return replace(given, models={**given.models, **models})
    if isinstance(given, Mapping):
        return with_files(described(given, Paper(name="The paper", table=None, models=models), Path()))
    path = as_path(given)
    if is_description(path):
        return with_files(read_description(path, Paper(name=path.name, table=None, models=models)))
    if not models:
        raise InputError(
            f"Give the models that {path.name} names: models=[MyModel], or models=problems.CATALOGUE."
        )
    return Paper(name=path.name, table=path, models=models)
