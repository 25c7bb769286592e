"""A paper's figures, redrawn from the PDE with what it publishes over them."""

import base64
import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fdsolve.model.parameters import is_number
from fdsolve.plots.figures import COLOURS, SIZE, plain
from fdsolve.text.signature import model_parameters
from fdsolve.validation import wording
from fdsolve.validation.check import Check
from fdsolve.validation.findings import Section
from fdsolve.validation.judge import Judge
from fdsolve.validation.paper import KeyFigure, Paper
from fdsolve.validation.plots import draw_pde, finite
from fdsolve.validation.printed import claim_of

MOST_FIGURES = 2
SHORTEST_SERIES = 3


@dataclass(frozen=True)
class Picture:
    title: str
    png: str  # in base 64


def pictures(sections: Sequence[Section], judge: Judge) -> list[list[Picture]]:
    """The pictures of each section. All their points are solved together."""
    chosen = [section.paper.figures or _longest_series(section.checks) for section in sections]
    claims = {
        (number, place, label): [
            claim_of(_point(figure, params, level), section.paper) for level in figure.levels
        ]
        for number, (section, figures) in enumerate(zip(sections, chosen, strict=True))
        for place, figure in enumerate(figures)
        for label, params in figure.curves.items()
    }
    judge.decide([claim for curve in claims.values() for claim in curve], rungs=1)
    return [
        [
            _picture(
                figure,
                {label: [c.check for c in claims[number, place, label]] for label in figure.curves},
                section,
            )
            for place, figure in enumerate(figures)
        ]
        for number, (section, figures) in enumerate(zip(sections, chosen, strict=True))
    ]


def _point(figure: KeyFigure, params: Mapping[str, Any], level: float) -> Check:
    return Check(problem=figure.problem, params={**params, figure.parameter: level}, quantity=figure.quantity)


def _longest_series(checks: Sequence[Check]) -> list[KeyFigure]:
    """For a paper that names no figures: the longest runs of rows that differ in one parameter alone."""
    levels: dict[tuple[str, ...], set[float]] = {}
    fixed: dict[tuple[str, ...], dict[str, Any]] = {}
    for check in checks:
        for name, level in check.params.items():
            if is_number(level) and math.isfinite(level) and not check.reason:
                others = {other: value for other, value in sorted(check.params.items()) if other != name}
                key = check.problem, check.quantity, name, wording.assignments(others)
                levels.setdefault(key, set()).add(level)
                fixed[key] = others
    longest = sorted(levels, key=lambda key: -len(levels[key]))[:MOST_FIGURES]
    return [
        KeyFigure(
            title=f"{key[1]} of {key[0]} against {key[2]}{', at ' * bool(key[3])}{key[3]}",
            problem=key[0],
            quantity=key[1],
            parameter=key[2],
            levels=sorted(levels[key]),
            curves={"": fixed[key]},
        )
        for key in longest
        if len(levels[key]) >= SHORTEST_SERIES
    ]


def _picture(figure: KeyFigure, curves: Mapping[str, Sequence[Check]], section: Section) -> Picture:
    ax = Figure(figsize=SIZE, layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    for index, (label, rows) in enumerate(curves.items()):
        colour = COLOURS[index % len(COLOURS)]
        draw_pde(
            ax,
            figure.levels,
            rows,
            color=colour,
            linewidth=2.2,
            label=plain(f"PDE{', ' * bool(label)}{label}"),
        )
    for index, (label, rows) in enumerate(curves.items()):
        colour = COLOURS[index % len(COLOURS)] if len(curves) > 1 else COLOURS[1]
        _draw_published(ax, figure, rows, _prints_on(figure, figure.curves[label], section), colour)
    ax.set(xlabel=plain(figure.parameter), ylabel=plain(figure.quantity))
    handles, labels = ax.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    ax.legend(once.values(), once.keys(), frameon=False)
    buffer = io.BytesIO()
    ax.figure.savefig(buffer, format="png", dpi=130)  # type: ignore[union-attr]
    return Picture(figure.title, base64.b64encode(buffer.getvalue()).decode())


def _draw_published(ax: Axes, figure: KeyFigure, rows: Sequence[Check], prints: Any, colour: str) -> None:
    published = finite([row.published for row in rows])
    if not np.isnan(published).all():
        ax.plot(figure.levels, published, "--", color="0.15", linewidth=1.2, label="published formula")
    if prints:
        ax.plot(*zip(*prints, strict=True), "o", markerfacecolor="white", color=colour, label="printed")


def _prints_on(figure: KeyFigure, params: Mapping[str, Any], section: Section) -> list[tuple[float, float]]:
    """The printed numbers whose parameters are those of a curve."""
    defaults, name = _defaults(section.paper, figure.problem), figure.parameter
    curve, found = {**defaults, **params}, []
    for check in section.checks:
        if (check.problem, check.quantity) != (figure.problem, figure.quantity) or not check.printed:
            continue
        own = {**defaults, **check.params}
        level = own.pop(name, None)
        within = is_number(level) and min(figure.levels) <= level <= max(figure.levels)
        if within and all(np.array_equal(value, curve.get(key, ())) for key, value in own.items()):
            found.append((level, float(check.printed)))
    return found


def _defaults(paper: Paper, problem: str) -> dict[str, Any]:
    declared = model_parameters(paper.models[problem]) if problem in paper.models else {}
    return {name: parameter.default for name, parameter in declared.items()}
