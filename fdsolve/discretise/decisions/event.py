"""An event: on its dates the value is its cash, plus the value where the state lands."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fdsolve.arrays import Array
from fdsolve.discrete import terms
from fdsolve.discrete.data import Data
from fdsolve.discrete.passage import Affine
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.landing import Landing, landing_of
from fdsolve.discretise.mode import ModeBuilder, on_given_edges
from fdsolve.model.moves import Event
from fdsolve.model.state import State


@terms_of.register
def _(event: Event, mode: ModeBuilder) -> terms.Terms:
    sampler, dates = mode.sampler, event._dates(mode.stage.span) or ()
    cash = sampler.lump(event, "cash", mode.stage.sign)
    mode.shared.far_field.add_cash(cash, dates, chosen=False)

    def landing(side: ModeBuilder, x: State) -> Landing:
        return landing_of(event, side, x, event._landings(x)[0])

    sides = [mode, *mode.sides()] if event.to else []
    landings = [side.sampler.data(partial(landing, side)) for side in sides]
    ended = on_given_edges(mode.stage, mode.grid.shape).ravel()
    return terms.Terms(events=(_Happening(dates, cash=cash, landings=landings, ended=ended),))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Happening(terms.Event):
    """Of the `landings`, any after the first are those from either side of a jump, which share its cell.

    Nothing happens on the nodes at which the problem has `ended`.
    """

    cash: Data[Array]
    landings: list[Data[Landing]]
    ended: Array

    def apply(self, t: float, values: Array) -> Array:
        return np.where(self.ended, values, self._after(t, values, with_cash=True) + self.cash.rows([t])[0])

    def affine(self, dates: Sequence[float]) -> list[Affine] | None:
        if len(self.landings) > 1 or any(landing.varies(dates[0]) for landing in self.landings):
            return None
        cash = self.cash.rows(dates)
        if self.landings:
            return [self.landings[0].at(dates[0]).affine(cash)]
        return [Affine.of_cash(cash).plus_own(np.ones(cash.shape[1]))]

    def carry(self, t: float, values: Array) -> Array:
        return np.where(self.ended, values, self._after(t, values, with_cash=False))

    def transpose(self, t: float, mass: Array) -> tuple[Array, float]:
        going, landings = mass * ~self.ended, self._landings(t)
        paid = float(mass @ self.apply(t, np.zeros(len(mass))))
        if not landings:
            return mass, paid
        rows = (landing.rows() for landing in landings)
        moved = [np.bincount(nodes.ravel(), (weights * going).ravel(), len(mass)) for nodes, weights in rows]
        return mass - going + np.mean(moved, axis=0), paid

    def _landings(self, t: float) -> list[Landing]:
        return [landing.at(t) for landing in (self.landings[1:] if t else []) or self.landings[:1]]

    def _after(self, t: float, values: Array, *, with_cash: bool) -> Array:
        read = [landing.read(values, with_cash=with_cash) for landing in self._landings(t)]
        return np.mean(read, axis=0) if read else values
