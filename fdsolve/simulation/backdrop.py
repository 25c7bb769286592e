"""What a picture of paths needs from the policy, as plain data."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, parts_of
from fdsolve.discrete.policy import Act
from fdsolve.functionals.boundary import action_of
from fdsolve.model.regimes import regime_of
from fdsolve.results.captions import Captions, move_of
from fdsolve.simulation.clock import decision_dates
from fdsolve.simulation.policy import SolvedRule

SHOWN = 8  # paths
_POINTS = 161  # along each side
_RANGE = 5, 95  # the percentiles that the window takes in, as well as the paths that are shown
_MARGIN = 0.08  # of the window, on each side
_MOST_DATES = 60  # with more, a region on dates is drawn as if it were always open


class Backdrop(NamedTuple):
    """A window whose `sides` are "t" and the one state, or else two states, each with its levels.

    Each of the `regions` is not negative where its word is done, at `sides[0]` by `sides[1]`. Each of the
    `dated` ones is a word, a date, and such a function along the state. A `control` that has no regions comes
    with its caption. `units` are the states', and `unit` is that of the value, which may be a `cost`.
    """

    sides: dict[str, Array]
    regions: dict[str, Array]
    dated: list[tuple[str, float, Array]]
    control: tuple[str, Array] | None
    units: dict[str, str]
    unit: str
    cost: bool
    timeless: bool


def backdrop_of(policy: SolvedRule, captions: Captions, t: Array, states: Mapping[str, Array]) -> Backdrop:
    """With one state, the regions of every mode through time. With more, those of today."""
    stage, (first, *others) = policy.stage, states
    moving = sorted(states, key=lambda name: not np.ptp(states[name][:SHOWN]))[:2]
    sides = {name: _window(states[name], stage.limits(stage.axis(name))) for name in states if name in moving}
    if not others:
        sides = {"t": np.linspace(0.0, min(t[-1], stage.horizon), _POINTS), first: sides[first]}
    (_, across), (up, levels) = sides.items()
    regions, dated, control = (
        dict[str, Array](),
        list[tuple[str, float, Array]](),
        np.zeros((_POINTS, _POINTS)),
    )
    whole = stage.today | dict(zip(sides, np.meshgrid(across, levels, indexing="ij"), strict=True))
    views = (
        [(..., 0.0, whole)] if others else [(k, time, {up: levels}) for k, time in enumerate(across.tolist())]
    )
    modes = [mode for mode in stage.choices.modes if regime_of(mode) == regime_of(stage.choices.start)]
    for place, time, points in views:
        points = {name: points[name] for name in stage.names}
        for word, level in (
            pair for mode in modes for pair in _words(captions, mode, _open(policy, mode, time, bool(others)))
        ):
            found = regions.setdefault(word, np.full((_POINTS, _POINTS), -np.inf))
            found[place] = np.maximum(found[place], policy.read(level, points, time))
        if stage.choices.control and policy.recorded.moments:
            best = policy.shares(stage.choices.start, time)[0].control
            control[place] = next(iter(parts_of(policy.control(best, points, time)).values()))
    for mode in modes if not others else ():
        dates = [d for d in decision_dates(stage, across[-1] * (1 + tuning.NEARLY)) if policy.date(d)]
        for date in dates[:: max(len(dates) // _MOST_DATES, 1)]:
            acts = _words(captions, mode, policy.planned(mode, date))
            dated += [(word, date, policy.read(level, {up: levels}, date)) for word, level in acts]
    shaded = None
    if stage.choices.control:
        listed = stage.choices.control.members[0]._ranked
        if 1 < len(listed) <= tuning.MOST_CONTROL_REGIONS:
            regions |= {
                captions.word(stage.choices.start, v): np.where(control == v, 1.0, -1.0) for v in listed[1:]
            }
        elif not regions:
            shaded = captions.control or "best control", control
    units = {name: process.unit for name, process in zip(stage.names, stage.processes, strict=True)}
    regions = {
        word: found.clip(-np.abs(found[np.isfinite(found)]).max())
        for word, found in regions.items()
        if (found >= 0).any()
    }
    return Backdrop(
        sides,
        regions,
        dated,
        shaded,
        units,
        captions.unit,
        stage.sign < 0,
        not others or stage.span == np.inf,
    )


def _open(policy: SolvedRule, mode: str, t: float, today: bool) -> list[Act]:
    return [*policy.acts(mode, t), *(policy.planned(mode, 0.0) if today else ())]


def _words(captions: Captions, mode: str, acts: list[Act]) -> Iterator[tuple[str, Array]]:
    for act in acts:
        if (level := act.level) is None:
            continue
        for place, (constraint, *_) in enumerate(act.options):
            moves = [move_of(*move) for move in constraint.origin._moves.items()]
            word = captions.word(mode, moves[0] if moves else action_of(constraint.action))
            yield word, level if act.best is None else np.where(act.best == place, level, -np.abs(level))


def _window(levels: Array, limits: tuple[float, float]) -> Array:
    lowest, highest = np.percentile(levels[:, :: max(levels.shape[1] // 20, 1)], _RANGE)
    lowest, highest = min(lowest, levels[:SHOWN].min()), max(highest, levels[:SHOWN].max())
    margin = _MARGIN * ((highest - lowest) or abs(highest) or 1.0)
    return np.linspace(max(lowest - margin, limits[0]), min(highest + margin, limits[1]), _POINTS)
