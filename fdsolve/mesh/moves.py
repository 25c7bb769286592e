"""Where events and resets take the states, from a few paths that make those moves at random."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.levels import Levels
from fdsolve.model.stage import Stage
from fdsolve.tuning import MOVES

Distance = Callable[[int, float], float]  # that a state travels by itself, to a side and at an exponent


class Landed(NamedTuple):
    """Along one axis: some `quantiles` of the landings, and the `targets` of moves to fixed levels."""

    quantiles: Sequence[float] = ()
    targets: Sequence[float] = ()

    @property
    def usual(self) -> list[float]:
        return [*self.quantiles[1:-1], *self.targets]

    @property
    def every(self) -> list[float]:
        return [*self.quantiles, *self.targets]


def scouted(
    stage: Stage,
    frame: Frame,
    starts: Sequence[float],
    distances: Sequence[Distance],
    known: Mapping[str, Levels],
) -> list[Landed]:
    """Between moves, each path keeps to one quantile of how far each state goes. It stays in one mode.

    No path is needed if all the levels of every state that is moved are `known`.
    """
    closed = {name: found.levels for name, found in known.items() if all(found.closed)}
    if closed and _moved_states(stage) <= closed.keys():
        return [_summary(closed.get(name, np.zeros(0)), set()) for name in stage.names]
    rng, modes = np.random.default_rng(0), list(stage.choices.modes)
    life = min(stage.horizon, max(MOVES.life, stage.span if stage.span < math.inf else 0.0))
    drifts = np.array([_travelled(distance, rng.standard_normal(MOVES.paths)) for distance in distances])
    z, eagerness = np.array(starts)[:, None] + 0 * drifts, rng.random(MOVES.paths)
    landed, targets = [list[Array]() for _ in starts], [set[float]() for _ in starts]
    limits, elapsed = np.array([stage.limits(axis) for axis in range(len(starts))]), 0.0
    for t, mode, decision in sorted(_occasions(stage, life), key=lambda occasion: occasion[0]):
        share = math.sqrt(t / life) if life else 0.0
        z, elapsed = z + (share - elapsed) * drifts, share
        paths = np.arange(modes.index(mode) % MOVES.paths, MOVES.paths, len(modes))
        states = {
            n: x.clip(*ends) for (n, x), ends in zip(frame.states(z[:, paths]).items(), limits, strict=True)
        }
        offers = decision._landings(probe(stage, states, mode, t), finite=False)
        taken = rng.integers(len(offers), size=len(paths))
        taken[(rng.random(len(paths)) > eagerness[paths]) & (not decision._happens)] = -1
        for size, (name, levels) in ((k, pair) for k, offer in enumerate(offers) for pair in offer.items()):
            axis = stage.axis(name)
            within = (levels >= limits[axis, 0]) & (levels <= limits[axis, 1])
            scale = frame.scales[axis]
            to = scale.coordinate(np.where(within, levels, states[name]))
            to = np.where(levels > 0, to, starts[axis] - MOVES.lowest) if scale.kind == "log" else to
            moving = within & np.isfinite(to) & (taken == size)
            z[axis, paths[moving]] = to[moving]
            landed[axis].append(to[moving])
            if not levels.ndim and within and np.isfinite(levels):
                targets[axis].add(float(to[0]))
    return [
        _summary(np.concatenate([np.zeros(0), *found]), fixed)
        for found, fixed in zip(landed, targets, strict=True)
    ]


def _moved_states(stage: Stage) -> set[str]:
    """As the first and the last occasion of each move show them."""
    today, found = {name: np.array([level]) for name, level in stage.today.items()}, set[str]()
    for _, occasions in itertools.groupby(
        _occasions(stage, min(stage.span, MOVES.life)), lambda each: each[1:]
    ):
        listed = [*occasions]
        for t, mode, decision in (listed[0], listed[-1]):
            found.update(*decision._landings(probe(stage, today, mode, t), finite=False))
    return found


def _travelled(distance: Distance, normals: Array) -> Array:
    """A state that only drifts goes one way on every path."""
    down, up = (
        np.interp(
            0.5 * normals**2, MOVES.exponents, [distance(side, e) if e else 0.0 for e in MOVES.exponents]
        )
        for side in (0, 1)
    )
    return np.nan_to_num(np.where((normals > 0) & (up > 0) | (down == 0), up, -down), posinf=0.0, neginf=0.0)


def _occasions(stage: Stage, life: float) -> Iterator[tuple[float, str, Any]]:
    for mode, choices in stage.choices.modes.items():
        for decision in sorted(choices.decisions, key=lambda d: not d._happens):
            if decision._lands:
                dates = decision._dates(stage.span)
                times = np.linspace(0.0, life, MOVES.times).tolist() if dates is None else dates
                yield from ((t, mode, decision) for t in times)


def _summary(landed: Array, targets: set[float]) -> Landed:
    quantiles = np.quantile(landed, MOVES.quantiles).tolist() if len(landed) else []
    ranked = sorted(targets)
    return Landed(quantiles, ranked if len(ranked) <= MOVES.most_targets else [ranked[0], ranked[-1]])
