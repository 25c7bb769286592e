"""A reset: the value where the state lands, less the cost, is an obstacle, or is given by a rule."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import face
from fdsolve.discrete.terms import SHUT, Constraint, Rule, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.landing import Landing, landing_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.model.moves import Reset
from fdsolve.model.state import State, evaluate, moved


class _Offer(NamedTuple):
    """One size. Its flat `cash` is `SHUT` where it cannot be chosen."""

    cash: Array
    landing: Landing


@terms_of.register
def _(reset: Reset, mode: ModeBuilder) -> Terms:
    sampler, dates = mode.sampler, reset._dates(mode.stage.span)
    # On a jump of the data, whoever acts can wait for the better side.
    sides = [mode, *(mode.sides() if reset._obstacle else ())]
    offers = [side.sampler.data(partial(_offers, reset, side)) for side in sides]
    cash = sampler.data(lambda x: -evaluate(reset._costs[0], x, reset._label("cost")))
    mode.shared.far_field.add_cash(cash, dates, chosen=reset._chosen)
    move = _BestReset("reset", cash, reads=sampler.mode, offers=offers)
    return (
        Terms(rules=(Rule(move, sampler.field(reset, "when")),)) if reset.when else Terms(constraints=(move,))
    )


def _offers(reset: Reset, mode: ModeBuilder, x: State) -> list[_Offer]:
    found = []
    for size, (cost, levels) in enumerate(zip(reset._costs, reset._landings(x), strict=True)):
        cash, landing = -evaluate(cost, x, reset._label("cost")), landing_of(reset, mode, x, levels)
        if reset._obstacle:
            _refuse_income_at_zero(reset, mode, x, size, levels)
            cash = cash * landing.without_own_node()
        if reset._chosen:
            shut = sum(landing.outside.values(), np.zeros(())) > 0
            idle = landing.off_grid | (landing.stay & (cash <= 0))
            cash = np.where(shut | (idle & reset._obstacle), SHUT, cash)
        found.append(_Offer(filled(cash, mode.grid.shape).ravel(), landing))
    if reset.when and reset.dates is None:
        _refuse_endless(reset, mode, x)
    return found


def _refuse_income_at_zero(
    reset: Reset, mode: ModeBuilder, x: State, size: int, levels: Mapping[str, Array]
) -> None:
    """A geometric state has no node at 0, where a move that shrinks it and still earns would never end."""
    stage = mode.stage
    for axis, name in enumerate(stage.names):
        if name not in levels or mode.grid.frame.scales[axis].kind != "log" or stage.barriers(axis)[0]:
            continue
        if not (filled(levels[name] < x._states[name], mode.grid.shape)[face(axis, 0)]).any():
            continue
        zero = moved(x, {**x._states, name: np.zeros_like(x._states[name])})
        endless = evaluate(reset._costs[size], zero, reset._label("cost"), finite=False) < 0
        for other, to in reset._landings(zero, finite=False)[size].items():
            endless = endless & (to == zero._states[other])
        if endless.any() and (endless & np.isfinite(stage.flow(zero, finite=False))).any():
            raise NoFiniteValueError(
                f"The problem has no finite value: a Reset can shrink {name!r} without end, and its cost is "
                "negative even at 0. Let its income vanish there, or give it dates."
            )


def _refuse_endless(reset: Reset, mode: ModeBuilder, x: State) -> None:
    """Follow a rule's move from each node at which it applies, until it no longer does or comes to rest."""
    assert reset.when is not None
    states = {name: filled(levels, mode.grid.shape).ravel() for name, levels in x._states.items()}
    seen, stage = list[Array](), mode.stage
    for _ in range(tuning.MOVES.followed):
        applies = evaluate(reset.when, moved(x, states), reset._label("when"), finite=False) >= 0
        for axis, levels in enumerate(states.values()):
            applies = applies & (np.clip(levels, *stage.limits(axis)) == levels)
        if not applies.any():
            return
        states = {name: levels[applies] for name, levels in states.items()}
        here, seen = np.array([*states.values()]), [earlier[:, applies] for earlier in seen]
        if any((here == earlier).all(axis=0).any() for earlier in seen):
            raise InputError(
                "to of Reset leads to where its own rule applies again, without end: move the state to "
                "where when(x) is negative."
            )
        seen.append(here)
        landed = reset._landings(moved(x, states), finite=False)[0]
        states |= {name: filled(levels, here.shape[1:]) for name, levels in landed.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class _BestReset(Constraint):
    """The best of its `offers`. Its `cash` is that of the first size."""

    offers: list[Data[list[_Offer]]]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        if len(times) == 1 or not self.varies(times[0]):
            return self._best(times[-1], values)
        rows = np.broadcast_to(values, (len(times), values.shape[1]))
        return np.concatenate([self._best(t, row[None]) for t, row in zip(times, rows, strict=True)])

    def rows(self, values: Array, t: float = 0.0) -> tuple[Array, Array]:
        best, each = np.argmax(self.ways(t, values), axis=0), [landing.rows() for _, landing in self._on(t)]
        shape = max(len(nodes) for nodes, _ in each), len(values)
        nodes, weights = np.zeros(shape, dtype=int), np.zeros(shape)
        for size, (own, shares) in enumerate(each):
            chosen = best == size
            nodes[: len(own), chosen], weights[: len(own), chosen] = own[:, chosen], shares[:, chosen]
        return nodes, weights

    @property
    def has_ways(self) -> bool:
        return True

    def ways(self, t: float, values: Array) -> list[Array]:
        """The sizes in turn, and again for each side of a jump."""
        return [cash + landing.read(values) for cash, landing in self._on(t)]

    def carrier(self, t: float, values: Array, way: int) -> Callable[[Array], Array]:
        return partial(self._on(t)[way].landing.read, with_cash=False)

    def varies(self, t: float) -> bool:
        return self.offers[0].varies(t)

    def _on(self, t: float) -> list[_Offer]:
        return [offer for side in self.offers for offer in side.at(t)]

    def _best(self, t: float, values: Array) -> Array:
        return reduce(np.maximum, (cash + landing.read(values) for cash, landing in self._on(t)))
