"""The page of one model: its formulas beside its PDE, or its solution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from fdsolve.driver.solution import Solution
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, model_name, parameters_of, with_parameters
from fdsolve.model.quantities import Solved
from fdsolve.plots.figures import plain
from fdsolve.results.record import RefinementRow
from fdsolve.text.signature import model_parameters
from fdsolve.validation import wording
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check
from fdsolve.validation.explain import job_for
from fdsolve.validation.judge import Claim, Judge
from fdsolve.validation.paper import KeyFigure, Paper, Region
from fdsolve.validation.report.articles import Article, Table, natural_regions, on_review, symbols_of
from fdsolve.validation.report.key_figures import series_in
from fdsolve.validation.report.pictures import Picture, blank, finished
from fdsolve.validation.report.regions import RegionPicture
from fdsolve.validation.report.sheets import sheets
from fdsolve.validation.review import Review
from fdsolve.validation.vocabulary import same, shown

if TYPE_CHECKING:
    from fdsolve.validation.result import Subject, Validation


def _review(problem: Problem, rows: Sequence[Claim], options: Options, papers: Sequence[Paper]) -> Review:
    """The first paper with the model lends symbols and causes, but no equations, which may not fit here."""
    model, name = type(problem), model_name(type(problem))
    paper = Paper(name=name, table=None, models={name: model})
    for source in papers:
        if notes := next(
            (each for each in source.notes if name in each.titles and source.models.get(name) is model), None
        ):
            defaults, given = model_parameters(model), parameters_of(problem)
            ours = [key for key in notes.ours if key in given and same(given[key], defaults[key].default)]
            own = replace(notes, titles={name: name}, heading="", text="", equations=(), ours=ours, omit=())
            causes = [
                cause
                for cause in source.causes
                if not cause.is_about_prints and name in (cause.problems or [name])
            ]
            paper = replace(paper, notes=[own], causes=causes)
            break
    varied = {
        key: _span([row.check.params[key] for row in rows]) for row in rows[:1] for key in row.check.params
    }
    return Review(paper, rows, Judge(options), {name: parameters_of(problem) | varied})


def _span(levels: Sequence[object]) -> str:
    numbers: list[Any] = [level for level in levels if is_number(level)]
    return f"{shown(min(numbers))} to {shown(max(numbers))}" if len(numbers) == len(levels) else "varied"


def on_validation(result: "Validation", subject: "Subject", papers: Sequence[Paper]) -> Article:
    problem, rows, formulas, options = subject
    review, problems = _review(problem, rows, options, papers), {result.problem: problem}
    drawings: list[Callable[[], Sequence[Picture]]] = []
    series: list[KeyFigure] = series_in(review)

    def region(chosen: Region) -> list[Picture]:
        case = with_parameters(problem, **chosen.params)
        return [RegionPicture(chosen, case, review, formulas.get(chosen.quantity)).drawn()]

    def worst() -> list[Picture]:
        check = result.worst(None if series or result._curves else next(iter(result.diagnoses)))
        ax = result.plot(check.quantity, ax=blank())
        quantity = review.words.quantity(check.problem, check.quantity)
        ax.set_title("")
        if ax.get_ylabel().startswith(check.quantity):
            ax.set_ylabel(plain(quantity) + ax.get_ylabel().removeprefix(check.quantity))
        case = review.words.case(replace(check, at={}), named=False)
        return [
            finished(
                ax,
                f"The {quantity}, by the formula and by the PDE."
                + f" The gap is largest at {case}." * bool(case),
            )
        ]

    regions: list[Region] = []
    if not any(curve.state and curve.quantity == result.worst().quantity for curve in result._curves):
        regions = list(natural_regions(review, problems, series))[:1]
    drawings += [partial(region, each) for each in regions]
    repeats = any(each.parameter and each.quantity == result.worst().quantity for each in regions)
    if (series or result._curves or result.diagnoses) and not repeats:
        drawings.append(worst)
    article = on_review(review, problems, drawings)
    remarks = [*result.notes, *(line for line in article.remarks if line not in review.rejections)]
    return replace(article, subtitle="Its formulas beside its PDE", remarks=remarks)


def on_solution(problem: Problem, solution: Solution, failure: str, papers: Sequence[Paper]) -> Article:
    """`failure` says why the tolerance is missed, if it is."""
    name = model_name(type(problem))
    rows = [
        Claim(Check(problem=name, quantity=key, pde=found), Solved(problem, key))
        for key, found in solution.quantities.items()
    ]
    review = _review(problem, rows, Options(), papers)
    descriptions = job_for(problem, Options()).descriptions
    results = [
        {
            "Quantity": row.check.quantity.replace("_", " "),
            "Computed": wording.brief(row.check.pde),
            "Meaning": getattr(descriptions.get(row.check.quantity), "doc", "").replace("`", ""),
        }
        for row in rows
    ]
    (ax := solution.plot(ax=blank())).set_title(ax.get_title().partition(", ")[2])
    tolerance = f"The tolerance asked for was {solution.settings['rtol']:g}, relative to each result."
    return Article(
        title=name,
        subtitle="Its solution, by finite differences",
        summary=f"The tolerance was not met, so the error bars are wider than was asked. {failure}"
        if failure
        else tolerance,
        sheets=list(sheets(review, {name: problem})),
        results=Table.of(results),
        pictures=[finished(ax, "The solution today.")],
        rows_title="Each result on each grid",
        rows=Table.of([_on_a_grid(row) for row in solution.refinement]),
        symbols=symbols_of(review, {name: problem}),
    )


def _on_a_grid(row: RefinementRow) -> dict[str, str]:
    cells = {
        "Quantity": row.quantity.replace("_", " "),
        "Nodes": f"{row.nodes:,}",
        "Steps": f"{row.steps:,}" * bool(row.steps),
    }
    return cells | {
        "Result": f"{row.value:.10g}",
        "Order": "" if math.isnan(row.order) else f"{row.order:.2f}",
    }
