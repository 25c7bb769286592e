"""How far a process gets along one axis, from its declaration alone.

Distances are measured by their `exponent`: minus the logarithm of the discounted chance of getting there
before the horizon. That is Chernoff's bound, with the decay rates of the local coefficients.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.mesh.dynamics import Dynamics, probe
from fdsolve.model.state import State, reads
from fdsolve.tuning import TAILS

_OFFSETS = np.concatenate(([0.0], np.geomspace(*TAILS.offsets)))
_LAPLACE_RATES = np.concatenate(([0.0], np.geomspace(*TAILS.laplace_rates)))[:, None]


class TailBound:
    """Distances travelled along `axis`, within `limits`. Other axes sit at any of their `others`."""

    def __init__(
        self, dynamics: Dynamics, axis: int, limits: tuple[float, float], others: Sequence[Sequence[float]]
    ) -> None:
        self._dynamics, self._axis, self._limits, self._others = dynamics, axis, limits, others
        self._stage = stage = dynamics.stage
        self._scale = dynamics.frame.scales[axis]
        self._constant = dynamics.constant[axis] and not callable(stage.discount)
        self._profiles: dict[tuple[float, int], tuple[Array, Array]] = {}
        self.unbounded_control = False  # by a control that has no known bounds
        self.noisy = dynamics.diffusion[axis] > 0
        self.undiscounted = not callable(stage.discount) and stage.discount <= 0

    def distance(self, origin: float, side: int, exponent: float) -> float:
        """How far from `origin` the exponent reaches `exponent`, downwards (side 0) or upwards (side 1)."""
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
            too_long = not exponents[TAILS.early] < TAILS.exponents[0]
            too_short = not exponents[-1] > TAILS.exponents[1] and room > furthest
            if self._scale.kind != "linear" or not (too_long or too_short):
                break
            if not self.noisy and exponents[1] > TAILS.rescale:
                break  # it does not move this way
            furthest *= 1 / TAILS.rescale if too_long else TAILS.rescale
        return offsets, exponents

    def _exponents(self, origin: float, side: int, offsets: Array) -> Array:
        a, b, rate = self._worst(origin + (2 * side - 1) * offsets, side)
        horizon = self._stage.horizon
        if self._stage.perpetual:
            rates, spent = np.where(rate > 0, rate, TAILS.undiscounted)[None], np.zeros((1, 1))
        else:
            rates, spent = np.maximum(rate, 0.0) + _LAPLACE_RATES / max(horizon, tuning.TINY), _LAPLACE_RATES
        with np.errstate(all="ignore"):
            root = np.sqrt(b * b + 4 * a * rates)
            decay = np.nan_to_num(
                np.where(b > 0, 2 * rates / (root + b), (root - b) / (2 * a)), nan=TAILS.steepest
            )
        decay = np.minimum(decay, TAILS.steepest)
        cells = np.minimum(decay[:, 1:], decay[:, :-1]) * np.diff(offsets)
        return np.concatenate(([0.0], np.maximum((np.cumsum(cells, axis=1) - spent).max(axis=0), 0.0)))

    def _worst(self, line: Array, side: int) -> tuple[Array, Array, Array]:
        stage, frame, axis = self._stage, self._dynamics.frame, self._axis
        levels = [[0.0] if other == axis else values for other, values in enumerate(self._others)]
        z = list(np.array(list(itertools.product(*levels))).T[:, :, None])
        z[axis] = line[None, :]
        shape = (len(z[axis - 1]) if len(z) > 1 else 1, len(line))
        control = stage.choices.control
        tried = (
            [min(control.values), max(control.values)] if control and control.values is not None else [None]
        )
        dates = [0.0] if stage.perpetual else np.linspace(0.0, stage.horizon, TAILS.dates)
        a, b, rate = np.zeros(len(line)), np.full(len(line), -np.inf), np.full(len(line), np.inf)
        for mode, value in itertools.product(stage.choices.modes, tried):
            for t in dates:
                x = probe(stage, frame.states(z, t), mode, t, value)
                with np.errstate(all="ignore"):
                    found = self._dynamics.coefficients(z, x)
                diffusion = np.broadcast_to(found.diffusion[axis], shape)
                outward = (found.drift[axis] - diffusion * self._scale.bend(line)) * (2 * side - 1)
                a = np.fmax(a, diffusion.max(axis=0))
                b = np.fmax(b, outward.max(axis=0))
                rate = np.fmin(rate, np.broadcast_to(found.rate, shape).min(axis=0))
                if control and control.best:
                    self.unbounded_control |= _reads_control(
                        self._dynamics, axis, probe(stage, x._states, mode, t)
                    )
                if not reads(x, "t"):
                    break
        self.noisy |= bool(a[: TAILS.nearby].any())
        self.undiscounted |= bool(rate[0] <= 0)
        return a, b, rate


def _reads_control(dynamics: Dynamics, axis: int, x: State) -> bool:
    dynamics.stage.processes[axis]._dynamics(x, dynamics.stage.names[axis])
    return reads(x, "control")
