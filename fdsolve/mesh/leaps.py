"""How far a process with jumps gets along one axis.

The bulk of its jumps counts as a diffusion. The largest, which are too rare for that, add a distance of
their own by Chernoff's bound.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.mesh.dynamics import probe
from fdsolve.mesh.tails import TailBound, sample_times
from fdsolve.model.jumps import Jumping
from fdsolve.model.state import State, reads
from fdsolve.tuning import LEAPS

_TILTS = np.geomspace(*LEAPS.tilts)[:, None]


class _Split(NamedTuple):
    """A jump's atoms, with the chances of its `bulk` and the numbers of `rare` ones that a life sees.

    Its `rate` is the highest near today's state, and anywhere it is taken to be the `least` or more.
    """

    jump: Jumping
    sizes: Array
    bulk: Array
    rare: Array
    rate: float
    least: float


class JumpTailBound(TailBound):
    """What `TailBound` tells of the noise and the control is of the motion between jumps."""

    def distance(self, origin: float, side: int, exponent: float) -> float:
        """The two kinds share the exponent in the way that goes furthest."""
        found = max(
            self.usual(origin, side, share * exponent) + self._leap(origin, side, (1 - share) * exponent)
            for share in LEAPS.shares
        )
        return min(found, abs(self._limits[side] - origin))

    def usual(self, origin: float, side: int, exponent: float) -> float:
        own = self.between_jumps(origin, side, exponent) if exponent else 0.0
        if not (exponent and any(split.bulk.any() for split in self._splits)):
            return own
        return self._bulk.distance(origin, side, exponent)

    @cached_property
    def compensated(self) -> frozenset[str]:
        origin, means = self._today[self._axis], {}
        down, up = (self.usual(origin, side, 1.0) for side in (0, 1))
        for jump, sizes, bulk, _, rate, _ in self._splits:
            moves, chances = self._dynamics.moves(jump, origin, sizes[bulk > 0]), bulk[bulk > 0]
            if bulk.sum() > LEAPS.mostly and math.sqrt(moves**2 @ chances) < LEAPS.small * max(down, up):
                means[jump.label] = rate * (moves @ chances)
        drift = self.motion([origin - down, origin, origin + up])[1] if means else 0.0
        lessened = np.abs(drift + sum(means.values())).max() <= np.abs(drift).max()
        return frozenset(means if lessened else ())

    @property
    def layer(self) -> float:
        rate, diffusion = sum(self.rates), float(self.motion([self._today[self._axis]])[0].max())
        return math.sqrt(diffusion / rate) if diffusion > 0 < rate else math.inf

    @property
    def rates(self) -> list[float]:
        """Of each jump, the highest near today's state."""
        return [split.rate for split in self._splits]

    def motion(self, levels: Sequence[float]) -> Array:
        """The diffusion and the drift between jumps, at those coordinates and the other states of today."""
        z = [np.array(levels if axis == self._axis else [level]) for axis, level in enumerate(self._today)]
        with np.errstate(all="ignore"):
            x = probe(self._stage, self._dynamics.frame.states(z), self._stage.choices.start)
            found = self._dynamics.along(self._axis, z[self._axis], x)[:2]
        return np.nan_to_num(np.broadcast_arrays(*found, z[self._axis])[:2])

    @cached_property
    def _bulk(self) -> TailBound:
        return TailBound(self._dynamics, self._axis, self._limits, self._visits, self._timeline, self._like)

    @cached_property
    def _rare(self) -> dict[tuple[float, int], tuple[Array, Array]]:
        return {}

    @cached_property
    def _today(self) -> list[float]:
        return [visits.levels[int(np.argmin(visits.costs))] for visits in self._visits]

    @cached_property
    def life(self) -> float:
        """The years that count."""
        stage = self._stage
        x = probe(
            stage, self._dynamics.frame.states([np.array([z]) for z in self._today]), stage.choices.start
        )
        rate = float(stage.rate(x).min())
        return min(
            stage.horizon,
            1 / (rate if rate > 0 else tuning.TAILS.undiscounted) if stage.perpetual else math.inf,
        )

    @cached_property
    def _splits(self) -> list[_Split]:
        found = []
        for jump in self._stage.jumps_in(self._axis):
            (sizes, chances), (rate, least) = jump.law.atoms(), self._rate_of(jump)
            moves, count = (
                np.abs(self._dynamics.moves(jump, self._today[self._axis], sizes)),
                rate * self.life,
            )
            order = np.argsort(-moves)
            larger = np.empty(len(sizes))
            larger[order] = np.cumsum(chances[order]) - chances[order]
            rare = np.clip(LEAPS.rare / max(count, tuning.TINY) - larger, 0.0, chances)
            if self._scale.kind == "log":
                rare = np.where(moves > LEAPS.longest_usual, chances, rare)
            bulk = np.where(chances - rare > tuning.NEARLY, chances - rare, 0.0)
            found.append(_Split(jump, sizes, bulk, rare * count, rate, least))
        return found

    def _rate_of(self, jump: Jumping) -> tuple[float, float]:
        """The highest near today's state, as a mean over time; and the least that a search may choose."""
        if not callable(jump.declared.rate):
            return jump.declared.rate, 0.0
        stage, origin = self._stage, self._today[self._axis]
        levels = [
            [z for z, cost in zip(*visits, strict=True) if cost <= LEAPS.nearby] for visits in self._visits
        ]
        reach = [self.between_jumps(origin, side, LEAPS.nearby) for side in (0, 1)]
        levels[self._axis] = np.linspace(origin - reach[0], origin + reach[1], LEAPS.levels).tolist() + [
            origin
        ]
        states = self._dynamics.frame.states([z.reshape(1, -1) for z in np.meshgrid(*levels)])
        times, shares = sample_times(self._timeline, 1.0 if stage.perpetual else stage.horizon or 1.0)
        highest, searched = 0.0, False
        for mode in stage.choices.modes:
            for control in stage.choices.listed_controls if len(stage.choices.listed_controls) else [None]:
                x = probe(stage, states, mode, times[:, None] * (not stage.perpetual), control)  # type: ignore[arg-type]
                rates = np.nan_to_num(jump.rate(x, finite=False), posinf=0.0) * shares[:, None]
                highest = max(highest, float(rates.sum(axis=0).max()))
                searched |= reads(x, "control") and bool(stage.choices.control.searched)
        least = LEAPS.chosen / max(self.life, tuning.TINY) * searched
        return max(highest, least), least

    def _like(self, z: Array, x: State) -> tuple[Any, Any]:
        """The diffusion and the drift of the bulk, in the grid's coordinate."""
        diffusion, drift = 0.0, 0.0
        longest = math.inf if self._scale.kind == "linear" else LEAPS.longest_usual
        for jump, sizes, bulk, *_, least in (split for split in self._splits if split.bulk.any()):
            origins = 0.0 if self._dynamics.is_even(jump) else z[..., None]
            moves = self._dynamics.moves(jump, origins, sizes[bulk > 0]).clip(-longest, longest)
            rate = np.maximum(np.nan_to_num(jump.rate(x, finite=False)), least)
            diffusion = diffusion + rate * 0.5 * (moves**2 @ bulk[bulk > 0])
            drift = drift + rate * (moves @ bulk[bulk > 0])
        return diffusion, drift

    def _leap(self, origin: float, side: int, exponent: float) -> float:
        """How far the rare jumps go. One that lands on 0 is read on the last node, wherever that is."""
        if (origin, side) not in self._rare:
            moves = np.concatenate([self._dynamics.moves(s.jump, origin, s.sizes) for s in self._splits]) * (
                2 * side - 1
            )
            counts = np.concatenate([split.rare for split in self._splits])
            kept = (moves > 0) & (counts > 0) & (self._scale.kind != "log" or moves < tuning.LARGEST_LOG)
            order = np.argsort(-moves[kept])
            self._rare[origin, side] = moves[kept][order], counts[kept][order]
        moves, counts = self._rare[origin, side]
        first = int(np.cumsum(counts).searchsorted(math.exp(-exponent)))
        if not exponent or first == len(moves):
            return 0.0
        moves, counts = moves[first:], counts[first:]
        gains = np.expm1(_TILTS * (moves / moves[0])) @ counts
        if self._stage.perpetual:  # the wait is discounted, and is not cut short
            reach = (exponent - np.log(np.maximum(1 - gains, tuning.TINY))) / _TILTS[:, 0]
            return float(moves[0] * reach.min())
        return float(moves[0] * ((exponent + gains) / _TILTS[:, 0]).min())
