"""A reset: the value where the state lands, less the cost, is an obstacle, or is given by a rule."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.data import Data
from fdsolve.discrete.grid import face
from fdsolve.discrete.passage import Affine
from fdsolve.discrete.terms import SHUT, Constraint, Rule, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.landing import Landing, landing_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError, NoFiniteValueError
from fdsolve.model.moves import Reset
from fdsolve.model.state import State, evaluate, moved


class _Move(NamedTuple):
    """Where one size leads, and the number of times that it is made at once."""

    landing: Landing
    repeats: Any


class _Offer(NamedTuple):
    """One `size` among the `moves`. Its `cash` is `SHUT` where it cannot be chosen."""

    cash: Data[Array]
    moves: Data[list[_Move]]
    size: int

    def landing(self, t: float) -> Landing:
        return self.moves.at(t)[self.size].landing

    def worth(self, times: Sequence[float], values: Array) -> Array:
        """Rows at `times` on which it leads alike."""
        return self.cash.rows(times) + self.landing(times[-1]).read(values)


@terms_of.register
def _(reset: Reset, mode: ModeBuilder) -> Terms:
    sampler, dates = mode.sampler, reset._dates(mode.stage.span)
    # On a jump of the data, whoever acts can wait for the better side.
    sides = [mode, *(mode.sides() if reset._obstacle else ())]
    cash = sampler.data(lambda x: -evaluate(reset._costs[0], x, reset._label("cost")))
    mode.shared.far_field.add_cash(cash, dates, chosen=reset._chosen)
    offers = [offer for side in sides for offer in _offers(reset, side)]
    move = _BestReset("reset", cash, reads=sampler.mode, offers=offers)
    return (
        Terms(rules=(Rule(move, sampler.field(reset, "when")),)) if reset.when else Terms(constraints=(move,))
    )


def _offers(reset: Reset, mode: ModeBuilder) -> Iterator[_Offer]:
    moves = mode.sampler.data(partial(_moves, reset, mode))

    def cash(size: int, x: State) -> Array:
        landing, repeats = moves.at(x._t)[size]
        found = -evaluate(reset._costs[size], x, reset._label("cost")) * repeats
        if not reset._chosen:
            return np.asarray(found)
        shut = sum(landing.outside.values(), np.zeros(())) > 0
        idle = landing.off_grid | (landing.stay & (found <= 0))
        return np.where(shut | (idle & reset._obstacle), SHUT, found)

    for size in range(len(reset._costs)):
        yield _Offer(mode.sampler.data(partial(cash, size), [moves], together=True), moves, size)


def _moves(reset: Reset, mode: ModeBuilder, x: State) -> list[_Move]:
    found = []
    for size, levels in enumerate(reset._landings(x)):
        landing = landing_of(reset, mode, x, levels)
        if reset._obstacle:
            _refuse_income_at_zero(reset, mode, x, size, levels)
        found.append(_Move(landing, landing.without_own_node() if reset._obstacle else 1.0))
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

    offers: list[_Offer]

    def obstacle(self, times: Sequence[float], values: Array) -> Array:
        if len(times) == 1 or not self._leads_elsewhere(times[0]):
            return reduce(np.maximum, (offer.worth(times, values) for offer in self.offers))
        rows = np.broadcast_to(values, (len(times), values.shape[1]))
        return np.concatenate([self.obstacle([t], row[None]) for t, row in zip(times, rows, strict=True)])

    def rows(self, values: Array, t: float = 0.0) -> tuple[Array, Array]:
        best, each = np.argmax(self.ways(t, values), axis=0), [o.landing(t).rows() for o in self.offers]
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
        return [offer.worth([t], values[None])[0] for offer in self.offers]

    def affine(self, dates: Sequence[float]) -> list[Affine] | None:
        if self._leads_elsewhere(dates[0]):
            return None
        return [offer.landing(dates[0]).affine(offer.cash.rows(dates)) for offer in self.offers]

    def carrier(self, t: float, values: Array, way: int) -> Callable[[Array], Array]:
        return partial(self.offers[way].landing(t).read, with_cash=False)

    def varies(self, t: float) -> bool:
        return any(offer.cash.varies(t) for offer in self.offers)

    def _leads_elsewhere(self, t: float) -> bool:
        """At other times."""
        return self.offers[0].moves.varies(t)
