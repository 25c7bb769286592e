"""Judging a threshold or a value along a whole window, from one solve."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.adapt.estimator import Ladder
from fdsolve.discrete.window import Ranges
from fdsolve.driver.coverage import covering, within_edges
from fdsolve.driver.job import Job
from fdsolve.driver.settings import checked_ranges
from fdsolve.driver.solution import Solution
from fdsolve.driver.solve import solution_of
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.functionals.described import functional_of
from fdsolve.functionals.regions import ThresholdAt
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import parameters_of
from fdsolve.model.quantities import Threshold, ValueOf
from fdsolve.model.stage import Stage
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record
from fdsolve.validation.batches import Answer, Options, failed
from fdsolve.validation.check import Check
from fdsolve.validation.explain import job_for
from fdsolve.validation.judge import Claim, formula_values
from fdsolve.validation.verdict import clearly_differs

LEVELS = {1: 21, 2: 7, 3: 4, 4: 3}  # along each range, by their number
FINER = 3.0  # the factor on the tolerance of a second solve, where a call is close
BY_CHANCE = 0.1  # of the points: so many may lie just outside their bars, which are estimates
VAGUE = 1e-2  # of a result: where the tolerance is missed, a wider bar confirms nothing
At = dict[str, float]


def checked_over(job: Job, over: Any) -> dict[str, tuple[float, float]]:
    """The ranges of states, within their edges, and perhaps one of dates under "t"."""
    states = {n: ends for n, ends in over.items() if n != "t"} if isinstance(over, Mapping) else over
    for name in states.keys() - job.stage.names if isinstance(states, Mapping) else ():
        if name in parameters_of(job.problem):
            raise InputError(f"over takes states, and {name} is a parameter: give its values in ranges.")
    ranges = within_edges(job.stage, checked_ranges(job.problem.operator(), states))
    if "t" in over:
        if job.stage.perpetual:
            raise InputError('over has a range of "t", but the problem is perpetual: leave it out.')
        horizon, dates = job.stage.horizon, over["t"]
        first, last = dates if np.shape(dates) == (2,) and all(map(is_number, dates)) else (math.nan,) * 2
        if not 0 <= first < last <= horizon or first >= tuning.WINDOW.until * horizon:
            raise InputError(f'over of "t" is {dates!r}: give (first, last), in years from 0 to {horizon:g}.')
        ranges["t"] = float(first), min(float(last), tuning.WINDOW.until * horizon)
    if not ranges:
        raise InputError(f'over is empty: give a range, as in {{"{job.stage.names[-1]}": (1, 2)}}.')
    return ranges


def points_of(stage: Stage, description: Any, over: Ranges) -> list[At]:
    """Where a quantity is judged. There are none if it is judged at today's state alone."""
    if not isinstance(description, Threshold | ValueOf) or description.stage or description.at:
        return []
    own = stage.names[stage.axis(description.state)] if isinstance(description, Threshold) else None
    ranges = {name: ends for name, ends in over.items() if name != own}
    levels = {name: np.linspace(*ends, LEVELS[len(ranges)]).tolist() for name, ends in ranges.items()}
    action, choices = (
        getattr(description, "action", None),
        stage.choices.modes[stage.choices.mode(description.mode)],
    )
    listed = [
        d._dates(over.get("t", (0.0, 0.0))[1])
        for d in choices.decisions
        if (d._chosen or d._forced) and action in (None, *d._words)
    ]
    dates = sorted({t for own in listed for t in own or ()}) if None not in listed else []
    if (
        isinstance(description, Threshold) and dates and "t" in over
    ):  # there is no threshold between the dates
        dates = [t for t in dates if over["t"][0] <= t <= over["t"][1]]
        levels["t"] = dates[:: math.ceil(len(dates) / len(levels["t"])) or 1]
    return [dict(zip(levels, point, strict=True)) for point in itertools.product(*levels.values()) if levels]


def judge_along(
    claims: Sequence[Claim], over: Ranges, options: Options
) -> tuple[list[list[Claim]], Solution | None]:
    """For each of one problem's `claims` a row at each point, and the solution that judged them."""
    job = job_for(claims[0].parts[0].problem, options)
    tables = [
        [_row(claim, at) for at in points_of(job.stage, job.descriptions[claim.check.quantity], over)]
        for claim in claims
    ]
    rows, solution = [row for table in tables for row in table], None
    for rung in range(2 if options.rtol is None else 1):
        try:
            finer, failure = _solved(rows, over, replace(options.sparing(), rung=rung) if rung else options)
        except Exception as error:  # a model is a user's code, and its failure is a result
            for row in () if rung else rows:
                row.fail(failed(error))
            break
        if rung and failure:
            break
        solution = finer
        for table in tables:
            _settle(table, job, solution, failure, options)
        if failure or not any(_just_outside(row.check) for row in rows):
            break
    for table in tables:
        _allow_for_chance(table)
    return tables, solution


def _row(claim: Claim, at: At) -> Claim:
    row = replace(claim, check=replace(claim.check, at=at))
    row.take(formula_values(claim.parts[0], claim.formula, at))
    return row


def _solved(rows: Sequence[Claim], over: Ranges, options: Options) -> tuple[Solution, str]:
    """Only what is judged is held to the tolerance. The text says why that is missed, if it is."""
    problem = rows[0].parts[0].problem
    job = job_for(problem, replace(options, rtol=options.rtol_for(problem)))
    job.settings = replace(job.settings, over={name: ends for name, ends in over.items() if name != "t"})
    names = list(dict.fromkeys(row.check.quantity for row in rows))
    asked: list[Any] = [job.descriptions[name] for name in names]
    settings = covering(job, job.goals(names))
    assert settings.coverage is not None
    boundary = max(settings.rtol, tuning.WINDOW.tightest[len(job.stage.names)] / FINER**options.rung)
    coverage = replace(
        settings.coverage,
        boundary=boundary if any(isinstance(d, Threshold) for d in asked) else math.inf,
        rtol=settings.rtol if any(isinstance(d, ValueOf) for d in asked) else math.inf,
        until=0.0,
        modes=tuple({job.stage.choices.mode(d.mode): None for d in asked}),
        dates=tuple(sorted({row.check.at["t"] for row in rows})) if "t" in over else (),
    )
    job.settings = replace(settings, coverage=coverage)
    try:
        return solution_of(job, [], watch=True), ""
    except ConvergenceError as error:
        if error.solution is None:
            raise
        return error.solution, str(error)


def _settle(table: Sequence[Claim], job: Job, solution: Solution, failure: str, options: Options) -> None:
    description = job.descriptions[table[0].check.quantity]
    for row, pde in zip(
        table, _estimates(job.stage, description, [r.check.at for r in table], solution), strict=True
    ):
        if math.isnan(pde.value):
            row.fail(
                Answer(
                    failure="There is no single threshold here: the region is a band, or has several pieces."
                )
            )
            continue
        claim = row.check.claim
        unsure = options.rtol is not None or not pde.error <= VAGUE * abs(pde.value)
        doubt = failure if unsure and not (claim is not None and clearly_differs(pde, claim, None)) else ""
        row.settle(Answer(pde, doubt))


def _estimates(
    stage: Stage, description: Any, points: Sequence[Mapping[str, float]], solution: Solution
) -> Iterator[Estimate]:
    dates = solution._dates
    for at in points:
        functional = functional_of(replace(description, at={n: x for n, x in at.items() if n != "t"}), stage)

        def read(record: Record, ladder: Ladder[Any], functional: Any = functional) -> Estimate:
            found = record.estimate(ladder, functional)
            if not (isinstance(functional, ThresholdAt) and math.isfinite(found.value)):
                return found
            line = functional.point, functional.mode, functional.axis, description.action
            ends = [end for pair in record.intervals(*line) for end in pair if math.isfinite(end.value)]
            nearest = min(ends, key=lambda end: abs(end.value - found.value), default=found)
            return nearest if abs(nearest.value - found.value) <= nearest.error + found.error else found

        yield dates.read(at.get("t", 0.0), read)


def _just_outside(check: Check) -> bool:
    if check.verdict != "formula_differs" or check.pde is None or check.claim is None:
        return False
    return not clearly_differs(check.pde, check.claim, None)


def _allow_for_chance(table: Sequence[Claim]) -> None:
    """Among many points a bar fails now and then, so a few near misses prove nothing."""
    differing = [row for row in table if row.check.verdict == "formula_differs"]
    if len(differing) <= BY_CHANCE * len(table) and all(_just_outside(row.check) for row in differing):
        for row in differing:
            row.check = replace(row.check, verdict="undecided")
