"""Going back through one date: its choices, and then its events."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.discrete.policy import Date, Early
from fdsolve.discrete.solution import Snapshot
from fdsolve.solvers.choices import DateChoices, level_of_gain
from fdsolve.solvers.cycles import Values
from fdsolve.solvers.followed import FollowedChoices
from fdsolve.solvers.modes import CoupledModes


def is_deciding(modes: CoupledModes, t: float) -> bool:
    """Whether anything is decided or happens on that date."""
    problem = modes.problem
    events = (event for mode in problem.modes for event in problem.events_on(mode, t))
    return any(event.deciding for event in events) or any(
        map(partial(problem.choices_on, t=t), problem.modes)
    )


def choices_of(modes: CoupledModes, t: float, side: int | None = None) -> DateChoices | FollowedChoices:
    return (FollowedChoices if modes.problem.followed else DateChoices)(modes, t, side)


def pass_date(modes: CoupledModes, t: float, record: list[Date] | None = None) -> float:
    """Take the values from just after the date to just before it, and return the iteration error.

    What is decided is added to any `record`.
    """
    error = 0.0
    for solve in modes.passes():
        values = {mode: state.values for mode, state in solve.states.items()}
        dates: list[Any] = []
        if _must_settle(solve, t):
            sided = t and any(c.sides for mode in values for c in solve.problem.choices_on(mode, t))
            dates = [choices_of(solve, t, side) for side in ((0, 1) if sided else (None,))]
            values = _mean(date.averaged() if t else date.values() for date in dates)
            error += sum(date.error for date in dates)
        if record is not None and solve is modes:
            record.append(Date(t, [date.plan() for date in dates], [*_early(modes, t, values)]))
        for mode, after in values.items():
            before = solve.problem.before_events(mode, t, after)
            solve.states[mode] = replace(solve.states[mode], values=before)
    return error


def on_the_date(modes: CoupledModes, t: float, after: dict[str, Snapshot]) -> dict[str, Snapshot]:
    """The snapshots of a date that the modes have yet to pass, from those of the moment `after` it."""
    date, problem, found = choices_of(modes, t), modes.problem, {}
    for mode, values in date.values().items():
        snapshot, events = date.amended(mode, after[mode]), problem.events_on(mode, t)
        regions, eventful = dict(snapshot.regions), any(not event.first for event in events)
        for event in reversed(events):
            if event.action:
                region = event.region(t, values)
                if region.mask.any() or event.action not in regions:
                    regions[event.action], eventful = region, eventful and not event.first
                    if event.first:  # its region needs the values on the nodes, not the means of cells
                        values = values - np.minimum(region.gap, 0.0).ravel()
            if not event.first:
                values = event.apply(t, values)
        found[mode] = replace(
            snapshot, values=problem.sign * values.reshape(modes.shape), regions=regions, eventful=eventful
        )
    return found


def _early(modes: CoupledModes, t: float, after: Values) -> Iterator[Early]:
    """The events that are choices, given the values `after` all the date's events."""
    for mode, values in after.items():
        events = modes.problem.events_on(mode, t)
        for event in reversed(events) if any(event.first for event in events) else ():
            if found := event.gain(t, values):
                yield Early(mode, event, level_of_gain(modes, mode, t, *found, tuning.REAL_GAIN))
            values = event.apply(t, values)


def _must_settle(modes: CoupledModes, t: float) -> bool:
    """At the horizon the choices that are always open have yet to be made, which events would notice."""
    problem = modes.problem
    last = t == problem.horizon and any(
        not e.first for mode in problem.modes for e in problem.events_on(mode, t)
    )
    return last or any(problem.choices_on(mode, t) for mode in problem.modes)


def _mean(each: Iterable[Values]) -> Values:
    first, *others = each
    return {mode: 0.5 * (values + others[0][mode]) for mode, values in first.items()} if others else first
