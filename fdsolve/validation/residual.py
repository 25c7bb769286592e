"""Putting a value function into the problem's equation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.solution import Solution
from fdsolve.model.decisions import Transition
from fdsolve.model.hamiltonian import Hamiltonian
from fdsolve.model.stage import Stage
from fdsolve.model.state import evaluate
from fdsolve.results.estimate import Estimate
from fdsolve.validation.formulas import state_of
from fdsolve.validation.landings import Landings, Worth

Candidate = Callable[[Mapping[str, Array], float], Array]  # a value at given states and a time
_TIME_STEP = 1e-4  # of the horizon
_NOISE = 1e-6  # of the equation's largest term


class Differences:
    """A candidate's derivatives at `points`, by central differences over `steps`."""

    def __init__(self, candidate: Candidate, points: Mapping[str, Array], steps: Mapping[str, Array]) -> None:
        self.points, self._steps, self._candidate = points, steps, candidate
        self._moved = cache(self._move)
        self.value = self._moved()

    def _move(self, *moves: tuple[str, int]) -> Array:
        moved = {name: self.points[name] + count * self._steps[name] for name, count in moves}
        return self._candidate({**self.points, **moved}, 0.0)

    def derivative(self, state: str, order: int = 1) -> Array:
        up, down, step = self._moved((state, 1)), self._moved((state, -1)), self._steps[state]
        return (up - down) / (2 * step) if order == 1 else (up - 2 * self.value + down) / step**2

    def cross(self, first: str, second: str) -> Array:
        corners = sum(i * j * self._moved((first, i), (second, j)) for i in (-1, 1) for j in (-1, 1))
        return corners / (4 * self._steps[first] * self._steps[second])

    def taken_in(self, states: tuple[str, ...]) -> Array:
        """The derivative in none, one or two states."""
        if len(set(states)) == 2:
            return self.cross(*states)
        return self.derivative(states[0], len(states)) if states else self.value

    def in_time(self, step: float) -> Array:
        later, latest = (self._candidate(self.points, count * step) for count in (1, 2))
        return (4 * later - latest - 3 * self.value) / (2 * step)


@dataclass(frozen=True)
class ModeEquation:
    """V_t + LV − rV + flow = 0 in one mode, with the values of other modes from the `solution`.

    LV has rate·(E[V] − V) for each jump, and V is `landed` where it lands.
    """

    stage: Stage
    mode: str
    solution: Solution
    landed: Worth

    def residual(
        self, candidate: Candidate, points: Mapping[str, Array], steps: Mapping[str, Array]
    ) -> tuple[Estimate, Array]:
        """The left-hand side, with the error of the differences, and the size of its largest term."""
        landings = Landings(self.stage, self.mode, self.landed)
        means = {jump.label: landings.mean(jump, points) for jump in self.stage.jumps}
        (fine, size, inherited), (coarse, _, _) = (
            self._sides(Differences(candidate, points, {n: k * h for n, h in steps.items()}), k, means)
            for k in (1, 2)
        )
        return Estimate((4 * fine - coarse) / 3, 2 * np.abs(fine - coarse) + _NOISE * size + inherited), size

    def _sides(
        self, candidate: Differences, stretch: int, means: Mapping[str, Estimate]
    ) -> tuple[Array, Array, Array]:
        stage, changes = self.stage, {(label,): mean.value - candidate.value for label, mean in means.items()}

        def taken_in(key: tuple[str, ...]) -> Array:
            return changes[key] if key in changes else candidate.taken_in(key)

        common = [] if stage.perpetual else [candidate.in_time(stretch * _TIME_STEP * stage.horizon)]
        x, inherited = state_of(stage.problem, candidate.points, mode=self.mode), np.zeros(())
        for transition in stage.choices.modes[self.mode].of(Transition):
            rate = evaluate(transition.rate, x, "rate of Transition")
            after = self.solution.at(mode=transition.target, **candidate.points)
            common += [rate * after.value, -rate * candidate.value]
            inherited = inherited + rate * after.error
        local, shape = Hamiltonian.of(stage, x, taken_in), np.shape(candidate.value)
        controls = [*map(local.best, stage.choices.control.combinations)] if stage.choices.control else [{}]
        options = np.array(
            [
                np.broadcast_arrays(*common, *(term.reshape(shape) for term in local.terms(parts)))
                for parts in controls
            ]
        )
        for jump in stage.jumps:
            rates = np.broadcast_arrays(*(jump.rate(local.x(parts)) for parts in controls))
            inherited = inherited + np.max(rates, axis=0) * means[jump.label].error
        best = np.argmax(stage.sign * options.sum(axis=1), axis=0)
        terms = np.take_along_axis(options, best[None, None], axis=0)[0]
        return terms.sum(axis=0), np.abs(terms).max(axis=0), inherited
