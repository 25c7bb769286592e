"""Finding the runs of dates that a march can pass as steps of its own."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled, near
from fdsolve.discrete.cells import share_inside
from fdsolve.discrete.passage import Passage
from fdsolve.discrete.problem import DiscreteProblem
from fdsolve.discrete.steps import Period
from fdsolve.discrete.terms import Choice, Event


def runs_of(
    problem: DiscreteProblem, periods: Sequence[Period], apart: bool = False
) -> Iterator[tuple[Sequence[Period], Passage | None]]:
    """The `periods` in turn, each alone or in a run whose later ends make one passage.

    On such dates one and the same thing happens, and nothing is decided between them. The first period, the
    last, and those beside a date that is kept stay alone, as all do if they are wanted `apart`.
    """
    if apart or len(periods) < tuning.PASSAGE_DATES + 2 or not _only_dates_decide(problem):
        yield from (([period], None) for period in periods)
        return
    (terms,) = problem.terms
    things: list[Event | Choice] = [*terms.events, *terms.choices]
    which, longest = _lone_things(problem, periods, things), tuning.BATCH_VALUES // problem.grid.size + 1
    cuts = {*range(0, len(periods), longest), *(1 + np.flatnonzero(np.diff(which))).tolist(), len(periods)}
    for start, stop in itertools.pairwise(sorted(cuts)):
        run, passage = periods[start:stop], None
        if which[start] >= 0 and len(run) >= tuning.PASSAGE_DATES:
            passage = _passage(problem, things[which[start]], [period.later for period in run])
        yield from [(run, passage)] if passage else (([period], None) for period in run)


def _only_dates_decide(problem: DiscreteProblem) -> bool:
    """In a single mode, on whose every node the equation holds."""
    mode, *others = problem.modes.values()
    terms = mode.terms
    if (
        others
        or not (terms.events or terms.choices)
        or problem.followed
        or problem.carries
        or problem.jumping
    ):
        return False
    if terms.constraints or problem.operator_is_solved_for:
        return False
    return mode.operator.at(problem.horizon * (1 - tuning.MOMENT)).given is None


def _lone_things(
    problem: DiscreteProblem, periods: Sequence[Period], things: Sequence[Event | Choice]
) -> Array:
    """For each period, the index of the only one of the `things` on its later end, or −1."""
    later, slack = np.array([period.later for period in periods]), 2 * tuning.SAME_DATE * problem.horizon
    *on_date, kept = (
        near(later, np.array(d), slack) for d in (*(t.dates for t in things), problem.kept.dates)
    )
    alone = np.append(kept[1:], True) | kept | (np.sum(on_date, axis=0) != 1)
    alone[0] = True
    return np.where(alone, -1, np.argmax(on_date, axis=0))


def _passage(problem: DiscreteProblem, thing: Event | Choice, dates: list[float]) -> Passage | None:
    grid = problem.grid
    if isinstance(thing, Event):
        return Passage.of(ways, False, grid) if (ways := thing.affine(dates)) else None
    constraint, level = thing.constraint, thing.level
    if thing.sides or constraint.upper or (level and level.varies(dates[0])):
        return None
    if not (ways := constraint.affine(dates)):
        return None
    if level:
        share = share_inside(grid, filled(level.at(dates[0]), grid.shape)).ravel()
        ways = [way.on_share(share) for way in ways]
    return Passage.of(ways, not level, grid)
