"""A paper's figures, redrawn from the PDE with what it publishes over them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve.model.parameters import is_number
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.validation import wording
from fdsolve.validation.check import Check, differs
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import KeyFigure
from fdsolve.validation.plots import draw_pde, finite
from fdsolve.validation.printed import claim_of
from fdsolve.validation.report.pictures import FORMULA, PRINT, Picture, blank, finished, parameter_label
from fdsolve.validation.review import Review
from fdsolve.validation.verdict import is_bound
from fdsolve.validation.vocabulary import same

SHORTEST_SERIES = 3


def key_figures(figures: Sequence[KeyFigure], review: Review) -> list[Picture]:
    """All their points are solved together."""
    claims = [
        {
            label: [_point(figure, params, level, review) for level in figure.levels]
            for label, params in figure.curves.items()
        }
        for figure in figures
    ]
    review.judge.decide([claim for curves in claims for curve in curves.values() for claim in curve], rungs=1)
    return [
        _picture(figure, {label: [claim.check for claim in curve] for label, curve in curves.items()}, review)
        for figure, curves in zip(figures, claims, strict=True)
    ]


def _point(figure: KeyFigure, params: Mapping[str, Any], level: float, review: Review) -> Claim:
    params = {**review.words.given(figure.problem), **params, figure.parameter: level}
    return claim_of(Check(problem=figure.problem, params=params, quantity=figure.quantity), review.paper)


def series_in(review: Review) -> list[KeyFigure]:
    """The runs of rows that differ in one parameter alone: those with a wrong row first, then the longest."""
    runs: dict[tuple[str, ...], tuple[dict[str, Any], dict[float, Check]]] = {}
    checks = [check for check in review.checks if check.pde]
    varied = dict.fromkeys((check.problem, name) for check in checks for name in check.params)
    for check in checks:
        params = {**review.words.base(check.problem), **check.params}
        for name in (name for problem, name in varied if problem == check.problem):
            if is_number(level := params.get(name, math.nan)) and math.isfinite(level):
                others = {other: value for other, value in sorted(params.items()) if other != name}
                key = check.problem, check.quantity, name, wording.assignments(others)
                given = {other: value for other, value in check.params.items() if other != name}
                runs.setdefault(key, (given, {}))[1][level] = check
    order = sorted(runs, key=lambda key: (not any(map(differs, runs[key][1].values())), -len(runs[key][1])))
    return [
        KeyFigure(
            title="",
            problem=key[0],
            quantity=key[1],
            parameter=key[2],
            levels=sorted(runs[key][1]),
            curves={"": runs[key][0]},
        )
        for key in order
        if len(runs[key][1]) >= SHORTEST_SERIES
    ]


def _picture(figure: KeyFigure, curves: Mapping[str, Sequence[Check]], review: Review) -> Picture:
    ax, words, problem = blank(), review.words, figure.problem
    for index, (label, rows) in enumerate(curves.items()):
        truth = "arithmetic" if all(row._arithmetic for row in rows) else "PDE"
        name = plain(f"{truth}{', ' * bool(label)}{label}")
        draw_pde(ax, figure.levels, rows, color=COLOURS[index % len(COLOURS)], linewidth=2, label=name)
    for label, rows in curves.items():
        if not np.isnan(published := finite([row.published for row in rows])).all():
            ax.plot(figure.levels, published, label="the paper's formula", **FORMULA)
        prints = prints_along(review, problem, figure.quantity, figure.parameter, figure.curves[label])
        if prints := [point for point in prints if min(figure.levels) <= point[0] <= max(figure.levels)]:
            ax.plot(*zip(*prints, strict=True), label="printed", **PRINT)
    quantity = words.quantity(problem, figure.quantity)
    ax.set_xlabel(parameter_label(review.paper.models.get(problem), figure.parameter, problem, words))
    ax.set_ylabel(plain(quantity))
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    ax.legend(once.values(), once.keys(), frameon=False, fontsize="small")
    case = words.case(Check(problem=problem, quantity="", params=figure.curves.get("", {})))
    return finished(
        ax, figure.title or f"The {quantity} against {words.symbol(problem, figure.parameter)} ({case})."
    )


def prints_along(
    review: Review, problem: str, quantity: str, name: str, params: Mapping[str, Any]
) -> list[tuple[float, float]]:
    """The printed numbers, by the level of one parameter, whose other parameters are these."""
    base = review.words.base(problem)
    curve, found = {**base, **params}, []
    for check in review.checks:
        if (
            (check.problem, check.quantity) == (problem, quantity)
            and check.printed
            and not is_bound(check.printed)
        ):
            own = {**base, **check.params}
            level = own.pop(name, None)
            if is_number(level) and all(same(value, curve.get(key, ())) for key, value in own.items()):
                found.append((level, float(check.printed)))
    return found
