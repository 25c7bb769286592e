"""The equations for the threshold. They are linear in the cost, so each is solved for that."""

import math
from collections.abc import Callable

from mpmath import mpf
from scipy.optimize import brentq, minimize_scalar

from problems.dias_cev_floor.closed_forms.published.notation import Notation
from problems.dias_cev_floor.closed_forms.published.project import Project, with_slope

FURTHEST = 1e15  # ratio of prices over which a root is sought
ROOT_TOLERANCE = 1e-11  # relative


def system_equation(notation: Notation) -> int:
    """The number of the system for a threshold at or above the floor."""
    without_drift, with_drift = (60, 66) if notation.finite else (28, 32)
    return (with_drift if notation.drift else without_drift) + notation.bubbly


def single_equation(notation: Notation) -> int:
    """The number of the equation for a threshold below the floor."""
    return (62 if notation.drift else 54) + notation.bubbly


def cost_below(project: Project, threshold: float) -> float:
    """The cost for which `threshold` solves (54), (55), (62) or (63)."""
    with project.notation.precision(threshold):
        price = mpf(threshold)
        rest, slope = with_slope(project.after_guarantee, price)
        return float(project.floor / project.notation.r + rest - slope / project.family.growth(price))


def cost_above(project: Project, threshold: float) -> float:
    """The cost for which `threshold` solves (60), (61), (66) or (67).

    For a perpetual guarantee they are (28), (29), (32) and (33). With W for the elementary terms and
    (56) or (64), less the cost, and C for A₁ or B₁, each reads
    factor·(C·special − known·other special) = W, and C·raised + known·other raised = weights·(W, W′).
    """
    n, family = project.notation, project.family
    with n.precision(threshold):
        price, first = mpf(threshold), not n.bubbly
        rest, slope = with_slope(project.after_guarantee, price)
        rest, slope = rest + price / n.q, slope + 1 / n.q
        ratio = family.raised(price, first=first) / family.special(price, first=first)
        other = family.raised(price, first=not first) + ratio * family.special(price, first=not first)
        on_value, on_slope = family.weights(price)
        known = project.constants[first]
        return float(rest - (on_slope * slope - known * other) / (ratio / family.factor(price) - on_value))


def crossing(notation: Notation, surplus: Callable[[float], float], start: float) -> float | None:
    """The root of a rising function. Steps are short where a power of the price soon outgrows the series."""
    step = 2 ** (1 / max(1.0, abs(notation.terms.elasticity - 2) / 2))
    known: dict[float, float] = {}

    def remembered(level: float) -> float:
        if level not in known:
            known[level] = surplus(level)
        return known[level]

    upwards = remembered(start) < 0
    for _ in range(math.ceil(math.log(FURTHEST, step))):
        ahead = start * step if upwards else start / step
        if (remembered(ahead) < 0) != upwards:
            return brentq(remembered, start, ahead, xtol=ROOT_TOLERANCE * start)
        start = ahead
    return None


def root_above(project: Project) -> float | None:
    """The root of the system for a threshold at or above the floor, where that is its region."""
    terms = project.notation.terms
    # No threshold is below the interest on the cost.
    start = max(float(project.floor), terms.r * terms.cost)
    return crossing(project.notation, lambda price: cost_above(project, price) - terms.cost, start)


def stray_root(project: Project) -> float | None:
    """The higher root of that system below the floor, where it does not apply. Roots come in pairs there."""
    terms, floor = project.notation.terms, float(project.floor)

    def surplus(price: float) -> float:
        return cost_above(project, float(price)) - terms.cost

    # The surplus has one minimum, and can rise through 0 only above the interest on the cost.
    least = minimize_scalar(surplus, bounds=sorted((terms.r * terms.cost, floor)), method="bounded")
    return brentq(surplus, least.x, floor, xtol=ROOT_TOLERANCE * floor) if least.fun < 0 else None
