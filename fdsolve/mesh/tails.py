"""How far a process gets along one axis, from its declaration alone.

Distances are measured by their `exponent`: minus the logarithm of the discounted chance of getting there
before the horizon. That is Chernoff's bound, with the decay rates of the local coefficients.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.grid import thinned
from fdsolve.discrete.timeline import Timeline
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.model.state import State, reads
from fdsolve.tuning import TAILS

_OFFSETS = np.concatenate(([0.0], np.geomspace(*TAILS.offsets)))
_LAPLACE_RATES = np.concatenate(([0.0], np.geomspace(*TAILS.laplace_rates)))[:, None, None]
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
_GOLDEN = (math.sqrt(5) - 1) / 2


class Visits(NamedTuple):
    """`levels` of an axis, and the exponent that it `costs` to dwell at each."""

    levels: Sequence[float]
    costs: Sequence[float]


class TailBound:
    """Distances travelled along `axis`, within `limits`, while the other axes make any of their `visits`.

    A diffusion and a drift may be `added` to the process's own.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        axis: int,
        limits: tuple[float, float],
        visits: Sequence[Visits],
        timeline: Timeline,
        added: Callable[[Array, State], tuple[Any, Any]] | None = None,
    ) -> None:
        self._added = added
        self._dynamics, self._axis, self._limits, self._visits = dynamics, axis, limits, visits
        self._stage = stage = dynamics.stage
        self._scale, self._timeline = dynamics.frame.scales[axis], timeline
        self._constant = dynamics.constant[axis] and not (callable(stage.discount) or added)
        self._profiles: dict[tuple[float, int], tuple[Array, Array]] = {}
        self.controlled = self.pauses = (
            False  # whether it reads a control; whether it drifts on with no noise
        )
        self.noisy = dynamics.diffusion[axis] > 0
        self.undiscounted = not callable(stage.discount) and stage.discount <= 0

    @property
    def unbounded_control(self) -> bool:
        """Whether the state moves by a control that has no known bounds."""
        return self.controlled and not len(self._stage.choices.listed_controls)

    def distance(self, origin: float, side: int, exponent: float) -> float:
        """How far from `origin` the exponent reaches `exponent`, downwards (side 0) or upwards (side 1)."""
        return self.between_jumps(origin, side, exponent)

    def usual(self, origin: float, side: int, exponent: float) -> float:
        """The same without any jumps that are rare."""
        return self.between_jumps(origin, side, exponent)

    @property
    def compensated(self) -> frozenset[str]:
        """The labels of the jumps that are small and many, if the drift works against their mean."""
        return frozenset()

    @property
    def layer(self) -> float:
        """The distance that the noise covers before the next jump."""
        return math.inf

    def between_jumps(self, origin: float, side: int, exponent: float) -> float:
        room = abs(self._limits[side] - origin)
        if self._constant:
            return min(room, self._with_constants(side, exponent))
        if (origin, side) not in self._profiles:
            self._profiles[origin, side] = self._profile(origin, side, room)
        offsets, exponents = self._profiles[origin, side]
        distance = float(np.interp(exponent, exponents, offsets))
        return 0.0 if distance <= offsets[1] else distance

    def _with_constants(self, side: int, exponent: float) -> float:
        a = self._dynamics.diffusion[self._axis]
        b = self._dynamics.drift[self._axis] * (2 * side - 1)
        rate, horizon = float(self._stage.discount), self._stage.horizon  # type: ignore[arg-type]
        if self._stage.perpetual:
            rate = rate if rate > 0 else TAILS.undiscounted
        else:
            rate = 0.0 if self._scale.kind == "log" and side else max(rate, 0.0)
            b += 2 * a * (self._scale.kind == "log" and side)  # values may grow with the state
        if a == 0:
            return min(b * horizon, exponent * b / rate if rate else math.inf) if b > 0 else 0.0
        root = math.sqrt(b * b + 4 * a * rate)
        decay = 2 * rate / (root + b) if b > 0 else (root - b) / (2 * a)
        left = exponent - rate * horizon
        if left > decay**2 * a * horizon:
            return 2 * math.sqrt(left * a * horizon) + b * horizon
        return exponent / decay

    def _profile(self, origin: float, side: int, room: float) -> tuple[Array, Array]:
        """The exponent at growing offsets, for the worst of all modes, controls, dates and other states."""
        furthest = (
            TAILS.log_span
            if self._scale.kind != "linear"
            else TAILS.linear_span * (abs(self._scale.origin) + 1.0)
        )
        for _ in range(TAILS.rescalings):
            offsets = min(room, furthest) * _OFFSETS
            exponents = self._exponents(origin, side, offsets)
            too_long = not exponents[TAILS.early] - exponents[1] * (not self.noisy) < TAILS.exponents[0]
            too_short = not exponents[-1] > TAILS.exponents[1] and room > furthest
            if self._scale.kind != "linear" or not (too_long or too_short):
                break
            if not self.noisy and exponents[1] > TAILS.rescale:
                break  # it does not move this way
            furthest *= 1 / TAILS.rescale if too_long else TAILS.rescale
        return offsets, exponents

    def _exponents(self, origin: float, side: int, offsets: Array) -> Array:
        a, b, rate, costs = self._worst(origin + (2 * side - 1) * offsets, side)
        horizon = self._stage.horizon
        if self._stage.perpetual:
            rates, spent = np.where(rate > 0, rate, TAILS.undiscounted)[None], np.zeros(())
        else:
            rates, spent = np.maximum(rate, 0.0) + _LAPLACE_RATES / max(horizon, tuning.TINY), _LAPLACE_RATES
        with np.errstate(all="ignore"):
            root = np.sqrt(b * b + 4 * a * rates)
            decay = np.fmin(np.where(b > 0, 2 * rates / (root + b), (root - b) / (2 * a)), TAILS.steepest)
        cells = np.minimum(decay[..., 1:], decay[..., :-1]) * np.diff(offsets)
        exponents = np.maximum((np.cumsum(cells, axis=-1) - spent).max(axis=0), 0.0)
        return np.concatenate(([0.0], (exponents + costs[:, None]).min(axis=0)))

    def _worst(self, line: Array, side: int) -> tuple[Array, Array, Array, Array]:
        """The diffusion, outward drift and rate on the `line`, in a row for each cost of the other axes."""
        stage, frame, axis = self._stage, self._dynamics.frame, self._axis
        visits = [Visits([0.0], [0.0]) if other == axis else v for other, v in enumerate(self._visits)]
        z = list(np.array(list(itertools.product(*(v.levels for v in visits)))).T[:, :, None])
        costs = np.array([*map(max, itertools.product(*(v.costs for v in visits)))])
        z[axis], listed = line[None, :], np.sort(np.array(stage.choices.listed_controls))
        stride = math.ceil(len(listed) / TAILS.controls)
        tried = [*listed[thinned(len(listed), stride)]] if len(listed) else [None]
        shape, states, steered = (len(costs), len(line)), frame.states(z), False
        a, b, rate = np.zeros(shape), np.full(shape, -np.inf), np.full(shape, np.inf)
        for value, mode in itertools.product(tried, stage.choices.modes):
            if value is not tried[0] and not steered:
                break
            found = self._local(z, x := probe(stage, states, mode, 0.0, value), side)
            if reads(x, "t") and 0 < stage.horizon < math.inf:
                times, shares = sample_times(self._timeline, stage.horizon)
                x = probe(stage, states, mode, times[:, None, None], x._control)  # type: ignore[arg-type]
                found = self._local(z, x, side)
                self.pauses |= _pauses(found, shares)
                found = _through_time(found, shares)
            steered |= reads(x, "control")
            a, b, rate = np.fmax(a, found[0]), np.fmax(b, found[1]), np.fmin(rate, found[2])
        self.noisy |= bool(a[:, : TAILS.nearby].any())
        self.undiscounted |= bool(rate[:, 0].min() <= 0)
        distinct = np.unique(costs)
        within = (costs <= distinct[:, None])[:, :, None]
        a, b, rate = (np.where(within, c, -np.inf).max(axis=1) for c in (a, b, -rate))
        return a, b, -rate, distinct

    def _local(self, z: Sequence[Array], x: State, side: int) -> list[Any]:
        axis, dynamics = self._axis, self._dynamics
        with np.errstate(all="ignore"):
            a, b, _ = dynamics.along(axis, z[axis], x)
            self.controlled |= reads(x, "control")
            b = b - a * self._scale.bend(z[axis])
            if self._added:
                diffusion, drift = self._added(z[axis], x)
                a, b = a + diffusion, b + drift
            return [a, b * (2 * side - 1), self._stage.rate(x)]


def sample_times(timeline: Timeline, horizon: float) -> tuple[Array, Array]:
    """Rising times, and the share of the horizon for which each stands."""
    cuts = np.union1d(timeline.cuts(horizon), np.linspace(0.0, horizon, TAILS.stretches[0] + 1))
    if len(cuts) > (most := TAILS.stretches[1]):  # in step with no cycle
        return horizon * (np.arange(most) + np.arange(1, most + 1) ** 2 * _GOLDEN % 1) / most, np.full(
            most, 1 / most
        )
    lengths = np.diff(cuts)
    return (cuts[:-1, None] + lengths[:, None] * _GAUSS).ravel(), np.repeat(0.5 * lengths / horizon, 2)


def _pauses(found: Sequence[Any], shares: Array) -> bool:
    a, b, _ = np.broadcast_arrays(found[0], found[1], shares[:, None, None])
    return bool(((a == 0) & (b != 0) & a.any(axis=0))[..., 0].any())


def _through_time(found: Sequence[Any], shares: Array) -> list[Array]:
    """Steady coefficients that go as far: the mean diffusion, and the drift of the best run of dates."""
    a, b, rate = (np.nan_to_num(c) * shares[:, None, None] for c in found)
    covered = np.cumsum(b, axis=0)
    furthest = (covered - np.minimum(np.minimum.accumulate(covered, axis=0), 0.0)).max(axis=0)
    drift = np.where(furthest > 0, furthest, (b / shares[:, None, None]).max(axis=0))
    return [a.sum(axis=0), drift, (rate / shares[:, None, None]).min(axis=0)]
