"""Perpetual streams under a policy that acts at the ends of an interval, and the search for the best ends."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .lines import ONE, SLOPE, Cash, Form, Line, Motion, Term, solve, total

Worth = Callable[..., float]  # of a level, and perhaps of a part such as SLOPE


class Stops(NamedTuple):
    """The end, with `cash` read where the state lands. Under jumps that must be a sum of exponentials."""

    level: float
    cash: Cash = ()

    def zeros(self, line: Line, motion: Motion, way: int) -> list[Form]:
        landings = [
            line(self.level, part) - sum(term(self.level) / (1 - term.growth * mean) for term in self.cash)
            for part, (_, mean) in enumerate(motion.jumps, 2)
            if way * mean > 0
        ]
        return [line(self.level) - total(self.cash, self.level), *landings]

    def beyond(self, line: Line, y: float) -> Form:
        return Form(total(self.cash, y), {})


class Reflects(NamedTuple):
    """A barrier, at which the stream has this `slope`."""

    level: float
    slope: float = 0.0

    def zeros(self, line: Line, motion: Motion, way: int) -> list[Form]:
        return [line(self.level, SLOPE) - self.slope]

    def beyond(self, line: Line, y: float) -> Form:
        return line(self.level) - self.slope * (self.level - y)


class Moves(NamedTuple):
    """A move to `target`, which adds `fixed` to the stream, and `slope` for each unit of the fall."""

    level: float
    target: float
    fixed: float = 0.0
    slope: float = 0.0

    def zeros(self, line: Line, motion: Motion, way: int) -> list[Form]:
        return [line(self.level) - self.beyond(line, self.level)]

    def beyond(self, line: Line, y: float) -> Form:
        return line(self.target) - (self.slope * (self.target - y) - self.fixed)


End = Stops | Reflects | Moves | None


def worth(motion: Motion, rate: float, flow: Cash = (), lower: End = None, upper: End = None) -> Worth:
    """The value of a stream at any level, and its slope between the ends."""
    ends = {way: end for way, end in ((-1, lower), (1, upper)) if end}
    line = motion.line(rate, flow, lower.level if lower else -math.inf, upper.level if upper else math.inf)
    read = solve([line], *(zero for way, end in ends.items() for zero in end.zeros(line, motion, way)))

    def at(y: float, part: int = 0) -> float:
        passed = [end for way, end in ends.items() if way * y > way * end.level and not part]
        return read(passed[0].beyond(line, y) if passed else line(y, part))

    return at


def one_sided(motion: Motion, rate: float, flow: Cash, way: int, stop: Stops, other: End = None) -> Worth:
    """As `worth`, with the holder's `stop` above if `way` is 1, and below if it is −1."""
    return worth(motion, rate, flow, *(other, stop)[::way])


def chance_or_time(name: str, motion: Motion, way: int, level: float, other: End = None) -> Worth:
    """The truth of the stream that `undiscounted(name)` declares."""
    flow, cash = ((), ONE) if name == "chance" else (ONE, ())
    return one_sided(motion, 0.0, flow, way, Stops(level, cash), other)


def first_root(function: Callable[[float], float], start: float, step: float) -> float:
    """The first change of sign from `start`, in the direction of `step`, to within rounding."""
    sign, near = np.sign(function(start)), start
    for far in start + step * np.cumsum(1.3 ** np.arange(25)):
        if np.sign(function(far)) != sign:
            return optimize.brentq(function, near, far, xtol=1e-15 * abs(step), rtol=1e-15)
        near = far
    raise ArithmeticError("There is no root: the policy has another shape.")


def band(
    motion: Motion, rate: float, flow: Cash, cash: Sequence[float], inner: Sequence[float]
) -> tuple[float, float]:
    """The two levels at which a stream pastes smoothly onto a constant floor and a constant cap.

    They lie outside the `inner` levels, at which the flow is just the interest on that `cash`.
    """
    floor, cap = ([Term(amount)] for amount in cash)

    def slope(low: float, high: float, y: float) -> float:
        return worth(motion, rate, flow, Stops(low, floor), Stops(high, cap))(y, SLOPE)

    def lowest(high: float) -> float:
        return first_root(lambda low: slope(low, high, low), inner[0], -motion.sigma)

    high = first_root(lambda high: slope(lowest(high), high, high), inner[1], motion.sigma)
    return lowest(high), high


def best_levels(
    loss: Callable[[np.ndarray], float], gaps: Callable[[np.ndarray], Sequence[float]], guess: Sequence[float]
) -> np.ndarray:
    """The numbers of order 1 that minimise `loss`, polished until the `gaps` of smooth pasting vanish."""
    rough = optimize.minimize(loss, guess, method="L-BFGS-B", bounds=[(g - 3, g + 3) for g in guess]).x
    found = optimize.root(gaps, rough, tol=1e-14)
    if np.abs(found.fun).max() > 1e-11:
        raise ArithmeticError("Smooth pasting fails: the policy has another shape.")
    return found.x
