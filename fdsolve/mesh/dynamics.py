"""A stage's dynamics in grid coordinates, and the choice of those coordinates."""

import copy
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array
from fdsolve.discrete.coordinates import Frame, Scale, scale_for
from fdsolve.discrete.stencil import Coefficients
from fdsolve.errors import InputError
from fdsolve.mesh.spec import FrameChoice
from fdsolve.model.conditions import Linear, Slope
from fdsolve.model.jumps import Jumping
from fdsolve.model.stage import Mode, Stage
from fdsolve.model.state import State
from fdsolve.tuning import FRAMES

USUAL_FRAME = FrameChoice()


class Dynamics:
    """Chooses a frame for a stage, and evaluates the coefficients in it.

    States with constant coefficients are sheared so that their shocks are independent. Those with a
    real edge or a break keep their own axis, and all do if any is moved. None is sheared against a state
    that jumps, so jumps follow the lines of the grid. `zeros` names geometric states that are read at zero,
    where a shear would be infinite. A `levelled` state is its own coordinate, so that its levels are exact.
    So is one that is `counting`, so that its jumps are the same from every level.
    """

    def __init__(
        self,
        stage: Stage,
        choice: FrameChoice = USUAL_FRAME,
        zeros: Sequence[str] = (),
        levelled: Collection[str] = (),
        counting: Collection[str] = (),
    ) -> None:
        self.stage, self.choice, self.zeros = stage, choice, zeros
        may_move, may_shear, sought, aligned, _ = choice
        count = len(stage.names)
        constants = [process._constants for process in stage.processes]
        self.constant = [pair is not None for pair in constants]
        scales = tuple(
            Scale("linear")
            if name in levelled or name in counting
            else scale_for(
                *p._range,
                p.start or (_size_of(stage, name) if p._geometric else 0.0),
                p._detail,
                p._geometric,
            )
            for name, p in zip(stage.names, stage.processes, strict=True)
        )
        self._scales, jumping = scales, [bool(stage.jumps_in(axis)) for axis in range(count)]
        noise = [pair[1] if pair else 0.0 for pair in constants]
        drift = [
            pair[0] - 0.5 * pair[1] ** 2 * scale.bend(0.0) if pair else 0.0
            for pair, scale in zip(constants, scales, strict=True)
        ]
        walled = [
            any(pair) or name in aligned or name in levelled
            for name, pair in zip(stage.names, stage.conditions, strict=True)
        ]
        for jump in stage.jumps:
            walled[jump.axis] |= not self.is_even(jump)
        shear, variance, self._loadings = np.eye(count), [s * s for s in noise], np.diag(noise)
        if count > 1:
            covariance = stage.correlation * np.outer(noise, noise)
            if may_shear and not stage.choices.displaces:
                free = [i for i in range(count) if self.constant[i] and stage.names[i] not in zeros]
                # A shear would turn a condition on one state's derivative into an oblique one.
                free = [
                    i for i in free if not any(isinstance(c, Slope | Linear) for c in stage.conditions[i])
                ]
                # Noisier states go first, since shearing against a calm one makes the data steep.
                steep = (
                    np.abs(covariance[stage.axis(sought)]) > FRAMES.steep * np.diag(covariance)
                    if sought
                    else [0]
                )
                free.sort(
                    key=lambda i: (
                        jumping[i],
                        not walled[i],
                        stage.names[i] == sought and not any(steep),
                        -noise[i],
                    )
                )
                shear = _decorrelate(covariance, np.array(drift), free, walled, jumping)
            self._loadings = shear * noise
            covariance = shear @ covariance @ shear.T
            covariance[np.abs(covariance) < tuning.ROUNDING * np.outer(noise, noise)] = 0.0
            variance, self._covariance = np.diag(covariance).tolist(), covariance
            moved = shear @ drift
            drift = np.where(
                np.abs(moved) < tuning.ROUNDING * (np.abs(shear) @ np.abs(drift)), 0.0, moved
            ).tolist()
        velocity = tuple(
            self._velocity(axis, b, v) if may_move and not wall else 0.0
            for axis, (b, v, wall) in enumerate(zip(drift, variance, walled, strict=True))
        )
        self.frame = Frame(stage.names, scales, tuple(map(tuple, shear.tolist())), velocity)
        # Half the variance and the drift of z, on axes with constant coefficients.
        self.diffusion = [0.5 * v for v in variance]
        self.drift = [b - v for b, v in zip(drift, velocity, strict=True)]

    def of(self, stage: Stage) -> "Dynamics":
        """The same for a stage that moves alike, but may be discounted otherwise."""
        if stage is self.stage:
            return self
        other = copy.copy(self)
        other.stage = stage
        return other

    def _velocity(self, axis: int, drift: float, variance: float) -> float:
        """That of a kink, if it outruns its spreading. Jumps that would blur the kink count in both."""
        jumps, years = self.stage.jumps_in(axis), self.stage.horizon
        rates = [rate for jump in jumps if not callable(rate := jump.declared.rate)]
        if jumps and not (len(rates) == len(jumps) and self.constant[axis]):
            return 0.0
        moves = [self.moves(jump, 0.0, jump.law.atoms().sizes) for jump in jumps]
        listed, noise = not any(jump.law.continuous for jump in jumps), math.sqrt(variance * years)
        sharp = listed and all(noise < FRAMES.blurring * np.abs(own).max() for own in moves)
        if sum(rates) * years >= FRAMES.seldom[sharp]:
            for jump, rate, own in zip(jumps, rates, moves, strict=True):
                drift += rate * float(own @ jump.law.atoms().chances)
                variance += rate * float(own**2 @ jump.law.atoms().chances)
        return drift if abs(drift) * math.sqrt(years) > FRAMES.drift_dominates * math.sqrt(variance) else 0.0

    def is_even(self, jump: Jumping) -> bool:
        """Whether it moves its state's coordinate by the same amount from every level."""
        return self._scales[jump.axis].kind == ("log" if jump.multiplies else "linear")

    def moves(self, jump: Jumping, z: Any, sizes: Array) -> Array:
        """How far jumps of those `sizes` go from `z`, in the grid's coordinate."""
        if self.is_even(jump):
            ends = np.log(np.maximum(sizes, tuning.TINY)) if jump.multiplies else sizes
            return ends + np.zeros(np.shape(z))
        scale = self._scales[jump.axis]
        return scale.coordinate(jump.landing(scale.state(z), sizes)) - z

    def trend(self, axis: int, z: Array, x: State) -> Any:
        """The mean motion of an axis's coordinate, with its jumps."""
        diffusion, drift, _ = self.along(axis, z, x)
        for jump in self.stage.jumps_in(axis):
            sizes, chances = jump.law.atoms()
            drift = drift + jump.rate(x) * (self.moves(jump, z[:, None], sizes) @ chances)
        return drift - diffusion * self._scales[axis].bend(z)

    def along(self, axis: int, z: Any, x: State) -> tuple[Any, Any, Any]:
        """The diffusion and the drift of one axis, and its noise unless they are constant."""
        scale = self.frame.scales[axis]
        if self.constant[axis]:
            return self.diffusion[axis], self.drift[axis] + self.diffusion[axis] * scale.bend(0.0), None
        (pull, noise), slope = self.stage.processes[axis]._dynamics(x, self.stage.names[axis]), scale.slope(z)
        return 0.5 * (noise / slope) ** 2, pull / slope, noise / slope

    def coefficients(self, z: Sequence[Any], x: State, without: int | None = None) -> Coefficients:
        """The generator at the points `z`, which `x` gives as states, `without` one axis's motion."""
        stage = self.stage
        diffusion, drift, noises = [], [], {}
        for axis, levels in enumerate(z):
            a, b, noise = (0.0, 0.0, 0.0) if axis == without else self.along(axis, levels, x)
            diffusion.append(a)
            drift.append(b)
            if noise is not None:
                noises[axis] = noise
        cross = {}
        for i, j in itertools.combinations(range(len(drift)), 2):
            if i in noises and j in noises:
                term = stage.correlation[i, j] * noises[i] * noises[j]
            elif i in noises or j in noises:
                varying, fixed = (i, j) if i in noises else (j, i)
                term = (self._loadings[fixed] @ stage.correlation[varying]) * noises[varying]
            else:
                term = self._covariance[i, j]
            if np.count_nonzero(term):
                cross[i, j] = term
        return Coefficients(diffusion, drift, cross, stage.rate(x))


def probe(stage: Stage, states: Mapping[str, Any], mode: Mode, t: float = 0.0, control: Any = None) -> State:
    """An `x` for looking at a declaration before anything is solved: upstream values read as 1."""

    def unsolved(name: str, _: Mapping[str, Any]) -> Array:
        stage.stage(name)
        return np.ones(())

    if control is None and stage.choices.control:
        control = stage.first_control(State(states, t=t, mode=mode, upstream=unsolved))
    return State(states, t=t, mode=mode, control=control, upstream=unsolved)


def _decorrelate(
    covariance: Array, drift: Array, order: list[int], walled: list[bool], jumping: list[bool]
) -> Array:
    """Gram-Schmidt on the shocks, in `order`. Noiseless axes then shed all drifts but the first."""
    shear = np.eye(len(drift))

    def inner(i: int, j: int) -> float:
        return float(shear[i] @ covariance @ shear[j])

    def noisy(i: int) -> bool:
        return inner(i, i) > tuning.ROUNDING * covariance[i, i]

    for position, i in enumerate(order):
        if walled[i]:
            continue
        earlier = [j for j in order[:position] if not jumping[j]]
        for j in earlier:
            if noisy(j) and not (jumping[i] and abs(inner(i, j)) > FRAMES.steep * inner(j, j)):
                shear[i] -= inner(i, j) / inner(j, j) * shear[j]
        for j in earlier:
            if (
                not noisy(i)
                and not noisy(j)
                and abs(shear[j] @ drift) > FRAMES.least_drift * abs(shear[i] @ drift)
            ):
                shear[i] -= (shear[i] @ drift) / (shear[j] @ drift) * shear[j]
    return np.where(np.abs(shear) < tuning.CANCELLED, 0.0, shear)


def _size_of(stage: Stage, name: str) -> float:
    """For a geometric state that starts at zero: the level at which it begins to matter."""
    levels = np.geomspace(*tuning.SCAN.from_zero)
    states = {other: np.full(len(levels), start) for other, start in stage.today.items()} | {name: levels}
    x = probe(stage, states, stage.choices.start)
    functions = [stage.payoff] * stage.has_payoff + [stage.flow] + [stage.terminal] * (not stage.perpetual)
    for function in functions:
        try:
            values = np.broadcast_to(function(x, finite=False), levels.shape)
        except InputError:
            continue  # reported with a better example when the grid is sampled
        changed = np.flatnonzero(np.abs(values - values[0]) > 0.5 * abs(values[0]))
        if changed.size and changed[0] > 4:
            return float(levels[changed[0]])
    return 1.0
