"""Where it is best to act, with the paper's boundary over it."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from fdsolve.arrays import Array
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, parameters_of, with_parameters
from fdsolve.model.quantities import Solved, Threshold
from fdsolve.plots import marks
from fdsolve.plots.figures import COLOURS, plain
from fdsolve.plots.pictures import draw
from fdsolve.plots.view import view_of, with_unit
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check
from fdsolve.validation.explain import job_for
from fdsolve.validation.judge import formula_values
from fdsolve.validation.paper import ModelFormula, Region
from fdsolve.validation.plots import finite
from fdsolve.validation.report.key_figures import prints_along
from fdsolve.validation.report.pictures import FORMULA, PRINT, Picture, blank, finished, parameter_label
from fdsolve.validation.review import Review
from fdsolve.validation.verdict import is_bound

LEVELS = 49  # along the horizontal axis
_MARGIN = 0.2  # of the range of all that is drawn, on either side
_REACH = 3  # times the size of what is shown; a paper's level that lies further off is left out of the frame
_MOVED = 1.01  # times a parameter, to see whether a state starts at it


class RegionPicture:
    """The `region` of a `problem`. A user's `formula` stands for the published one."""

    def __init__(
        self, region: Region, problem: Problem, review: Review, formula: ModelFormula | None = None
    ) -> None:
        self._region, self._problem, self._review, self._formula = region, problem, review, formula
        self._options = review.judge.options
        job = job_for(problem, Options())
        self._stage, found = job.stage, job.descriptions.get(region.quantity)
        own = isinstance(found, Threshold) and not (found.stage or found.at)
        self._threshold: Any = found if own else None
        self._label = "the paper's formula" if formula is None else "the formula"
        self._drawn: list[str] = []

    def drawn(self) -> Picture:
        ax, region, words = blank(), self._region, self._review.words
        if region.parameter and self._threshold:
            self._against_parameter(ax)
        else:
            self._against_states(ax)
        marks.add_legend(ax, unlisted=["boundary"])
        ax.set_title(
            ax.get_title().partition(", ")[2] if len(self._stage.names) > 2 else "", fontsize="medium"
        )
        params = {name: value for name, value in region.params.items() if name != region.parameter}
        case = words.case(Check(problem=region.problem, quantity="", params=params))
        return finished(ax, " ".join([f"Where it is best to act, by the PDE ({case}).", *self._drawn]))

    def _published(self, problem: Problem, at: Mapping[str, float]) -> float | None:
        found = formula_values(
            Solved(problem, self._region.quantity), self._formula and partial(self._formula, problem), at
        )
        return getattr(found, "published", None)

    def _prints(self, parameter: str) -> list[tuple[float, float]]:
        region = self._region
        return prints_along(self._review, region.problem, region.quantity, parameter, region.params)

    def _overlay(self, ax: Axes, levels: Array, curve: Array, prints: Sequence[tuple[float, float]]) -> None:
        if not np.isnan(curve).all():
            ax.plot(
                levels,
                curve,
                label=self._label,
                marker="D" * (len(levels) == 1),
                scalex=False,
                scaley=False,
                **FORMULA,
            )
        if prints:
            ax.plot(
                *zip(*prints, strict=True),
                label="printed",
                scalex=False,
                scaley=False,
                clip_on=False,
                **PRINT,
            )

    def _against_parameter(self, ax: Axes) -> None:
        region, stage = self._region, self._stage
        state, levels = stage.names[stage.axis(self._threshold.state)], np.linspace(*region.between, LEVELS)
        tasks = [
            partial(
                _slice,
                self._problem,
                {region.parameter: float(x)},
                state,
                self._threshold.mode,
                self._options,
            )
            for x in levels
        ]
        slices = [
            found if isinstance(found, _Slice) else _Slice(None, None, "", "")
            for found in self._review.judge.run(tasks)
        ]
        if not (solved := [each for each in slices if each.intervals is not None]):
            raise InputError(f"no level of {region.parameter} could be solved.")
        curve = finite([each.problem and self._published(each.problem, {}) for each in slices])
        prints = [point for point in self._prints(region.parameter) if levels[0] <= point[0] <= levels[-1]]
        limits = stage.limits(stage.axis(state))
        edges = [
            end
            for each in solved
            for ends in each.intervals or ()
            for end in ends
            if limits[0] < end < limits[1]
        ]
        lower, upper = _frame([*edges, *(y for _, y in prints)], curve, stage.today[state], limits)
        for place in range(max(len(each.intervals or ()) for each in solved)):
            ends = np.array([each.interval(place) for each in slices])
            label = plain(solved[0].word) if place == 0 else None
            ax.fill_between(
                levels, *ends.clip(lower, upper).T, color=marks.pale(COLOURS[1]), linewidth=0, label=label
            )
            ax.plot(
                levels,
                np.where((limits[0] < ends) & (ends < limits[1]), ends, math.nan),
                color=marks.INK,
                linewidth=1.5,
            )
        ax.set(xlim=region.between, ylim=(lower, upper), ylabel=solved[0].label)
        ax.set_xlabel(
            parameter_label(type(self._problem), region.parameter, region.problem, self._review.words)
        )
        self._overlay(ax, levels, curve, prints)

    def _against_states(self, ax: Axes) -> None:
        stage, solution = self._stage, self._options.best_effort(self._problem, None)
        state = stage.names[stage.axis(self._threshold.state)] if self._threshold else None
        others = [name for name in stage.names if name != state]
        mode = self._threshold and self._threshold.mode
        if state is None:
            solution.plot(ax=ax)
            self._overlay_cause(ax)
            return
        if not others and stage.perpetual:
            self._along_a_line(ax, solution, state)
            return
        across = others[0] if others else "t"
        held = {name: stage.today[name] for name in others[1:]}
        paint = partial(
            draw, solution._scene, "region" if others else "history", ax=ax, mode=mode, across=across
        )
        paint(states=held)
        today = stage.today.get(across, 0.0)
        own = [self._published(self._problem, {}), *(y for x, y in self._prints_across(across) if x == today)]
        if any(
            y is not None and math.isfinite(y) and not ax.get_ylim()[0] <= y <= ax.get_ylim()[1] for y in own
        ):
            frame = _frame(
                list(ax.get_ylim()), finite(own), stage.today[state], stage.limits(stage.axis(state))
            )
            ax.clear()
            paint(states={**held, state: frame})
        levels = np.linspace(*ax.get_xlim(), LEVELS)
        curve = finite([self._published(self._problem, {across: float(x)}) for x in levels])
        if np.ptp(curve) == 0:  # it was not written in the states, so it is known for today alone
            levels, curve = np.array([today]), curve[:1]
        (left, right), (lower, upper) = ax.get_xlim(), ax.get_ylim()
        self._overlay(
            ax,
            levels,
            curve,
            [(x, y) for x, y in self._prints_across(across) if left <= x <= right and lower <= y <= upper],
        )
        self._overlay_cause(ax)

    def _prints_across(self, across: str) -> list[tuple[float, float]]:
        """Those at today's level of a state, and at others if a parameter is that level and nothing else."""
        params, today = parameters_of(self._problem), self._stage.today.get(across, 0.0)
        for name in (name for name, value in params.items() if is_number(value) and value == today and today):
            if (
                job_for(with_parameters(self._problem, **{name: _MOVED * today}), Options()).stage.today[
                    across
                ]
                == _MOVED * today
            ):
                return self._prints(name)
        return [(today, y) for y in self._prints_here()]

    def _prints_here(self) -> list[float]:
        asked = Solved(self._problem, self._region.quantity)
        rows = (row.check for row in self._review.rows if row.target == asked)
        return [float(check.printed) for check in rows if check.printed and not is_bound(check.printed)]

    def _along_a_line(self, ax: Axes, solution: Any, state: str) -> None:
        levels: dict[str, Any] = {
            self._label: [self._published(self._problem, {})],
            "printed": self._prints_here(),
        }
        known = {
            label: [x for x in found if x is not None and math.isfinite(x)] for label, found in levels.items()
        }
        solution.plot(ax=ax, mode=self._threshold.mode)
        every, (left, right) = [x for found in known.values() for x in found], ax.get_xlim()
        if not all(left <= x <= right for x in every):
            frame = _frame(
                [left, right], np.array(every), self._stage.today[state], self._stage.limits(0), margin=0.02
            )
            ax.clear()
            solution.plot(ax=ax, mode=self._threshold.mode, at={state: frame})
        for label, found in known.items():
            for level in found:
                style = FORMULA | {"linestyle": ":"} if label == "printed" else FORMULA
                ax.axvline(
                    level,
                    label="printed threshold" if label == "printed" else f"threshold by {label}",
                    **style,
                )

    def _overlay_cause(self, ax: Axes) -> None:
        """The boundary of the model that the paper's numbers fit, if that is confirmed."""
        cause = self._review.paper.cause(self._region.cause)
        if not (
            cause and cause.params and any(each.cause is cause for each in self._review.inquiry.findings)
        ):
            return
        other, trial = (
            self._options.best_effort(with_parameters(self._problem, **cause.params), None),
            blank(),
        )
        across, up = _axes_of(ax, self._stage.names)
        draw(
            other._scene, "region", ax=trial, states={across: ax.get_xlim(), up: ax.get_ylim()}, across=across
        )
        for line in (line for line in trial.lines if line.get_label() == "boundary"):
            ax.plot(
                *line.get_data(), label="the model that the tables fit", scalex=False, scaley=False, **FORMULA
            )
        setting = self._review.words.setting(self._region.problem, cause.params)
        self._drawn.append(f"The dashed line is the boundary with {setting}.")


def _axes_of(ax: Axes, states: Sequence[str]) -> tuple[str, str]:
    if len(states) != 2:
        raise InputError("a cause's boundary is drawn only for two states.")
    return (
        (states[0], states[1]) if ax.get_xlabel().partition(" (")[0] == states[0] else (states[1], states[0])
    )


class _Slice(NamedTuple):
    """The intervals of a state on which to act, the word for acting, and the state's label."""

    problem: Problem | None
    intervals: list[tuple[float, float]] | None
    word: str
    label: str

    def interval(self, place: int) -> tuple[float, float]:
        return (
            self.intervals[place] if self.intervals and place < len(self.intervals) else (math.nan, math.nan)
        )


def _slice(
    problem: Problem, changes: Mapping[str, float], state: str, mode: str | None, options: Options
) -> _Slice | None:
    try:
        changed = with_parameters(problem, **changes)
        solution = options.best_effort(changed, None)
        intervals = [(lower.value, upper.value) for lower, upper in solution.intervals(state, mode=mode)]
    except (InputError, ConvergenceError):
        return None
    view = view_of(solution._scene, mode, {}, 0.0, None)
    regions = solution._record.levels[-1].modes[view.mode].regions
    word = " or ".join(
        dict.fromkeys(
            view.word(action)
            for action in map(marks.action_of, regions)
            if not marks.is_waiting(view, action)
        )
    )
    return _Slice(changed, intervals, word, with_unit(state, solution._record.states[state].unit))


def _frame(
    shown: Sequence[float], paper: Array, today: float, limits: tuple[float, float], margin: float = _MARGIN
) -> tuple[float, float]:
    """Round what is `shown`, and round the paper's levels unless they are far off."""
    known = np.array([level for level in shown if math.isfinite(level)] or [today])
    width = float(np.ptp(known)) or _MARGIN * abs(known[0]) or 1.0
    reach = _REACH * max(width, np.abs(known).max())
    both = np.append(known, paper[np.isfinite(paper)].clip(known.min() - reach, known.max() + reach))
    room = margin * max(float(np.ptp(both)), width)
    return max(both.min() - room, limits[0]), min(both.max() + room, limits[1])
