"""`audit`: every number that a paper prints, beside the PDE."""

import contextlib
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any

from fdsolve.adapt.settings import Limits
from fdsolve.driver.settings import RTOL
from fdsolve.errors import InputError
from fdsolve.model.parameters import NOT_NEGATIVE
from fdsolve.model.problem import Problem, model_name
from fdsolve.output import PathLike, as_path, check_writable, replacing
from fdsolve.parallel.cluster import as_executor
from fdsolve.parallel.workers import checked_workers
from fdsolve.text.notebook import as_printed
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, count_verdicts, json_row
from fdsolve.validation.findings import Section, summary
from fdsolve.validation.judge import Judge, refuse_if_all_bad
from fdsolve.validation.paper import Paper
from fdsolve.validation.parallel import InParallel
from fdsolve.validation.printed import claim_of, read_printed

Models = Mapping[str, type[Problem]] | Sequence[type[Problem]]


@dataclass(frozen=True, kw_only=True, repr=False)
class Audit:
    """Printed numbers beside the PDE. Its text gives the findings."""

    _sections: tuple[Section, ...]
    _judge: Judge = field(compare=False)

    @property
    def checks(self) -> tuple[Check, ...]:
        """A row for each printed number, in the order of the tables."""
        return tuple(check for section in self._sections for check in section.checks)

    @property
    def counts(self) -> dict[str, int]:
        """The number of rows with each verdict."""
        return count_verdicts(self.checks)

    def to_rows(self) -> list[dict[str, Any]]:
        """The checks as strict JSON."""
        return [json_row(check, ("source", "problem", "params", "printed")) for check in self.checks]

    def save(self, path: PathLike) -> None:
        """Write one self-contained HTML page. Its key figures take more solves."""
        from fdsolve.validation.report import page

        target = check_report_path(path)
        text = page(self._sections, self._judge)
        with replacing(target) as temporary:
            temporary.write_text(text, encoding="utf-8", errors="xmlcharrefreplace")

    def __str__(self) -> str:
        return "\n\n".join(map(summary, self._sections))

    def __repr__(self) -> str:
        return f"<Audit of {len(self.checks)} rows: {self.counts}>"

    _repr_pretty_ = as_printed


def check_report_path(path: PathLike) -> PathLike:
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot save a report as {as_path(path).name}: end the name with .html.")
    return check_writable(path)


def audit(
    papers: PathLike | Paper | Sequence[PathLike | Paper],
    *,
    models: Models | None = None,
    rtol: float | None = None,
    atol: float | Mapping[str, float] | None = None,
    limits: Limits | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> Audit:
    """Recompute each printed number, and give it a verdict.

    `papers` is a CSV file with the columns source, problem, params, quantity and printed; or a paper
    from `problems.papers.PAPERS`; or a list of those. `models` gives the classes that a file's rows
    name, as a list or by name, such as `problems.CATALOGUE`.

    Without `rtol` the tolerance is tightened wherever the verdict could depend on it. Solves are
    shared among rows, and run on `workers` processes (by default one for each core) or on `executor`.
    `progress(done, total)` follows each round of them. A row that fails is undecided, with its reason,
    and does not stop the rest.
    """
    options = _checked(Options(rtol=rtol, atol=atol, limits=limits, threads=1))
    workers = checked_workers(workers, executor=executor)
    listed = [papers] if isinstance(papers, str | os.PathLike | Paper) else papers
    if not isinstance(listed, Sequence) or not listed:
        raise InputError(f"papers is {papers!r}: give the path of a CSV file, a paper, or a list of those.")
    chosen = [_as_paper(paper, _by_name(models)) for paper in listed]
    tables = [[claim_of(row, paper) for row in read_printed(paper.table)] for paper in chosen]
    claims = [claim for table in tables for claim in table]
    starts = {model: names for paper in chosen for model, names in paper.starts.items()}
    with contextlib.nullcontext() if executor is None else as_executor(executor) as pool:
        Judge(options, InParallel(pool, progress, workers), starts).decide(claims)
    refuse_if_all_bad(claims)
    sections = (
        Section(paper, tuple(claim.check for claim in table))
        for paper, table in zip(chosen, tables, strict=True)
    )
    return Audit(_sections=tuple(sections), _judge=Judge(options, InParallel(workers=workers), starts))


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


def _as_paper(given: PathLike | Paper, models: Mapping[str, type[Problem]]) -> Paper:
    if isinstance(given, Paper):
        return replace(given, models={**given.models, **models})
    path = as_path(given)
    if not models:
        raise InputError(
            f"Give the models that {path.name} names: models=[MyModel], or models=problems.CATALOGUE."
        )
    return Paper(name=path.name, table=path, models=models)
