"""Finding the parameter at which a quantity reaches a target."""

import math
from collections.abc import Callable

from fdsolve import tuning
from fdsolve.errors import ConvergenceError, InputError, unknown_name
from fdsolve.model.distributions import quoted
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, parameters_of
from fdsolve.model.quantities import Inversion, Quantity
from fdsolve.results.estimate import Estimate
from fdsolve.text.family import Family
from fdsolve.tuning import SEARCH

# Gives a quantity of a problem, until its side of a pivot is known or its error is within an atol.
Sided = Callable[[Problem, Quantity | str, float, float], Estimate]


def find_parameter(
    problem: Problem, inversion: Inversion, rtol: float, atol: float, solve: Sided
) -> Estimate:
    """Brent's method on full solves. The error bar is a bracket whose two signs are each certain."""
    from scipy.optimize import brentq

    name, known = inversion.parameter, parameters_of(problem)
    if not hasattr(problem, name):
        raise unknown_name("parameter", name, known)
    if not is_number(own := getattr(problem, name)):
        raise InputError(f"{name} is {quoted(own)}: only a parameter that is a number can be searched for.")
    lower, upper = inversion.between or (-math.inf, math.inf)
    if not lower < upper:
        raise InputError(f"between is {inversion.between}: give (lower, upper) with lower below upper.")
    found: dict[float, Estimate] = {}
    family = Family.of(problem, {})

    def miss(level: float, needed: float = math.inf) -> Estimate:
        if level not in found or needed < found[level].error >= abs(found[level].value):
            changed, quantity = family.problem({name: level}), inversion.quantity
            estimate = solve(
                changed, quantity(changed) if callable(quantity) else quantity, inversion.target, needed
            )
            found[level] = Estimate(estimate.value - inversion.target, estimate.error)
        return found[level]

    start = min(max(own, lower), upper)
    bracket = _bracket(
        lambda level: miss(level).value, start if math.isfinite(start) else max(lower, 1.0), lower, upper
    )
    if bracket is None:
        if inversion.otherwise is not None:
            return Estimate(inversion.otherwise)
        raise InputError(
            f"No {name} from {min(found):.6g} to {max(found):.6g} brings the quantity to "
            f"{inversion.target:g}. Change the target, or give between=(lower, upper)."
        )
    a, b = bracket
    size = max(abs(a), abs(b))
    finite = [abs(found[level].value) for level in bracket if math.isfinite(found[level].value)]
    slope = (sum(finite) or size) / (b - a)

    def tolerance(level: float) -> float:
        return atol + rtol * max(abs(level), SEARCH.near_zero * size)

    def bounded(level: float) -> float:
        largest = slope * size / SEARCH.near_zero
        return max(min(miss(level, SEARCH.solve_share * slope * tolerance(level)).value, largest), -largest)

    xtol, relative = SEARCH.root_share * tolerance(0.0), max(SEARCH.root_share * rtol, tuning.EPSILON)
    root = (
        float(brentq(bounded, a, b, xtol=xtol, rtol=relative))
        if bounded(a) * bounded(b) < 0
        else min(bracket, key=lambda level: abs(bounded(level)))
    )
    for widths in SEARCH.brackets:
        step = widths * tolerance(root)
        sides = [
            miss(min(max(root + k * step, lower), upper), SEARCH.sign_share * slope * step) for k in (-1, 1)
        ]
        if sides[0].value * sides[1].value < 0 and all(abs(side.value) > side.error for side in sides):
            jumps = any(math.isinf(side.value) for side in sides)  # where a jump falls is less sure
            return Estimate(root, SEARCH.brackets[-1] * tolerance(root) if jumps else step)
    raise ConvergenceError(
        f"The search for {name} ends near {root:.8g}, but the quantity is too flat there to place it within "
        f"{tolerance(root):.2g}. Loosen rtol or atol."
    )


def _bracket(
    miss: Callable[[float], float], start: float, lower: float, upper: float
) -> tuple[float, float] | None:
    """Step outwards on both sides, the more promising first, until the sign changes.

    A level that the model refuses becomes a limit, which is then approached in ever shorter steps.
    """
    first = miss(start)
    unit = SEARCH.first_step * (abs(start) or (upper - lower if math.isfinite(upper - lower) else 1.0))
    reached, misses, limits, open_ended = [start, start], [first, first], [lower, upper], [False, False]
    steps, left = [unit, unit], [SEARCH.most_steps] * 2
    while sides := [side for side in (1, 0) if left[side] and reached[side] != limits[side]]:
        side = min(sides, key=lambda s: (reached[s] != start, abs(misses[s]), steps[s]))
        level = min(max(reached[side] + (2 * side - 1) * steps[side], limits[0]), limits[1])
        if level == limits[side] and open_ended[side]:
            level = limits[side] + SEARCH.approach * (reached[side] - limits[side])
        left[side], steps[side] = left[side] - 1, 2 * steps[side]
        try:
            value = miss(level)
        except InputError:
            limits[side], open_ended[side] = level, True
            continue
        if (value > 0) != (first > 0) or value == 0:
            return min(level, reached[side]), max(level, reached[side])
        reached[side], misses[side] = level, value
    return None
