"""What a page says of one paper, or of one model."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.problem import Problem
from fdsolve.model.quantities import Threshold
from fdsolve.text.signature import build
from fdsolve.validation import places, prose, wording
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check, differs
from fdsolve.validation.conclusions import Conclusion
from fdsolve.validation.explain import job_for
from fdsolve.validation.findings import Finding, size_of_gap
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import KeyFigure, Region
from fdsolve.validation.report.key_figures import key_figures, series_in
from fdsolve.validation.report.pictures import Picture
from fdsolve.validation.report.regions import RegionPicture
from fdsolve.validation.report.sheets import Sheet, sheets
from fdsolve.validation.review import Review
from fdsolve.validation.verdict import is_bound

_WITH_CAUSE, _REPAIRED = "With this cause", "Repaired"
_VERDICTS = {
    "agrees": "agrees",
    "formula_differs": "the formula differs",
    "print_differs": "the printed number differs",
    "undecided": "undecided",
}


@dataclass(frozen=True)
class Table:
    """Cells by column, with a style for each row. Columns that are empty throughout are left out."""

    columns: Mapping[str, Sequence[str]]
    styles: Sequence[str] = ()

    @classmethod
    def of(cls, rows: Sequence[Mapping[str, str]], styles: Sequence[str] = ()) -> "Table":
        names = [name for name in (rows[0] if rows else ()) if any(row[name] for row in rows)]
        return cls({name: [row[name] for row in rows] for name in names}, styles or [""] * len(rows))


@dataclass(frozen=True, kw_only=True)
class Article:
    """`symbols` are those whose subscripts are to be lowered wherever they occur. `rows` are folded away."""

    title: str
    subtitle: str = ""
    summary: str = ""
    scope: str = ""
    sheets: Sequence[Sheet] = ()
    results: Table | None = None
    findings: Sequence[tuple[prose.Account, Table]] = ()
    conclusions: Sequence[Conclusion] = ()
    holds: Sequence[str] = ()
    remarks: Sequence[str] = ()
    pictures: Sequence[Picture] = ()
    rows_title: str = ""
    rows: Table | None = None
    symbols: frozenset[str] = field(default_factory=frozenset)

    @property
    def check_columns(self) -> str:
        used = {name for _, table in self.findings for name in table.columns}
        return " and ".join(f"“{name}”" for name in (_WITH_CAUSE, _REPAIRED) if name in used)


def on_review(
    review: Review, problems: Mapping[str, Problem], drawings: Sequence[Callable[[], Sequence[Picture]]]
) -> Article:
    """`problems` are the models at their base. A drawing that fails leaves a remark."""
    checks, remarks = review.checks, review.remarks + review.rejections
    pictures: list[Picture] = []
    for drawing in drawings:
        try:
            pictures += drawing()
        except (InputError, ConvergenceError) as error:
            remarks.append(f"A picture could not be drawn: {error}")
    rows = [
        _cells(row, review, None)
        | {"Verdict": _VERDICTS[row.check.verdict], "Note": row.check.reason or row.check.note}
        for row in review.rows
    ]
    return Article(
        title=review.title,
        subtitle=review.paper.citation,
        summary=review.tally("result"),
        scope=review.paper.scope,
        sheets=list(sheets(review, problems)),
        findings=[
            (told, Table.of([_cells(row, review, finding) for row in finding.examples]))
            for finding, told in review.accounts
        ],
        conclusions=review.conclusions,
        holds=review.holds,
        remarks=remarks,
        pictures=pictures,
        rows_title=f"All {wording.counted(len(rows), 'row')}" if len(rows) > 1 else "The row",
        rows=Table.of(rows, [check.verdict.partition("_")[0] for check in checks]) if rows else None,
        symbols=symbols_of(review, problems),
    )


def symbols_of(review: Review, problems: Mapping[str, Problem]) -> frozenset[str]:
    own = (review.words.symbol(problem, name) for problem in problems for name in review.words.base(problem))
    stored = (symbol for notes in review.paper.notes for symbol in notes.symbols.values())
    return frozenset(symbol for symbol in (*own, *stored) if symbol[1:2] == "_")


def on_paper(review: Review) -> Article:
    problems, paper = dict(_at_base(review)), review.paper
    series = series_in(review)
    regions = paper.regions or list(natural_regions(review, problems, series))[:1]
    taken = [(region.problem, region.quantity, region.parameter) for region in regions]
    figures = (
        paper.figures
        or [each for each in series if (each.problem, each.quantity, each.parameter) not in taken][:1]
    )
    drawings: list[Any] = [partial(_region, region, review) for region in regions]
    return on_review(review, problems, [*drawings, partial(key_figures, figures, review)])


def _region(region: Region, review: Review) -> list[Picture]:
    problem = build(
        review.paper.models[region.problem], {**review.words.given(region.problem), **region.params}
    )
    return [RegionPicture(region, problem, review).drawn()]


def _at_base(review: Review) -> Iterator[tuple[str, Problem]]:
    noted = [name for notes in review.paper.notes for name in notes.titles]
    for name in dict.fromkeys([*review.words.problems, *noted]):
        try:
            problem = build(review.paper.models[name], review.words.given(name))
            job_for(problem, Options())
        except Exception:  # its rows give the reason, unless it is only a recipe
            continue
        yield name, problem


def natural_regions(
    review: Review, problems: Mapping[str, Problem], series: Sequence[KeyFigure]
) -> Iterator[Region]:
    """Those of wrong thresholds come first. With one state and no horizon, one runs along a `series`."""

    def nearest_then_worst(row: Claim) -> tuple[int, float]:
        return len(review.words.changes(row.check)), -size_of_gap(row.check)

    wrong = [row for each in review.inquiry.findings for row in sorted(each.examples, key=nearest_then_worst)]
    for row in (*wrong, *review.rows):
        check = row.check
        if check.problem in problems and row.parts and not check._failed:
            job = job_for(problems[check.problem], Options())
            found = job.descriptions.get(check.quantity)
            if isinstance(found, Threshold) and not (found.stage or found.at):
                region = Region(problem=check.problem, quantity=check.quantity, params=check.params)
                for run in series if len(job.stage.names) == 1 and job.stage.perpetual else ():
                    if (run.problem, run.quantity) == (check.problem, check.quantity):
                        region = replace(
                            region,
                            params=run.curves[""],
                            parameter=run.parameter,
                            between=(run.levels[0], run.levels[-1]),
                        )
                        break
                yield region
    yield from (
        Region(problem=name)
        for name, problem in problems.items()
        if job_for(problem, Options()).stage.choices.today.has_region
    )


def _cells(row: Claim, review: Review, finding: Finding | None) -> dict[str, str]:
    """In a finding, a formula that only repeats the print is left out."""
    check, words = row.check, review.words
    follows = finding and check.verdict == "formula_differs" and not is_bound(check.printed)
    repeats = check.printed and (check._arithmetic or follows)
    beside = [each.check for each in finding.examples] if finding else []
    cells = {
        "Where": places.source(check, review.checks),
        "Case": words.case(check, named=words.has_several, beside=beside) or "base" * words.has_cases,
        "Quantity": words.quantity(check.problem, check.quantity),
        "Printed": wording.signed(check.printed or ""),
        "Formula" if review.yours else "Paper's formula": "" if repeats else _number(check.published),
        "Exact formula": _number(check.exact) if finding is None or _only_exact(check) else "",
        "Computed": wording.brief(check.pde),
        "Gap": wording.gap(check) if differs(check) else "",
    }
    if finding:
        again = _REPAIRED if finding.cause and finding.cause.repair else _WITH_CAUSE
        cells |= {
            again: wording.brief(finding.tried.get(id(row))),
            "Value lost": prose.loss(finding.lost.get(id(row))),
        }
    return cells


def _only_exact(check: Check) -> bool:
    return check.printed is None and check.published is None


def _number(value: float | None) -> str:
    return "" if value is None else wording.digits(value)
