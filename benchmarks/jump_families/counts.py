"""States that move only by a few fixed steps. Each truth is a dynamic programme on the levels in reach."""

import math

import numpy as np
from control_families.case import Case, Truth, exact, pick
from families.case import declare
from families.markets import Random, between
from scipy.optimize import brentq

import fdsolve as fd

REACH = 400  # units to either side


def counts(random: Random) -> Case:
    """A business with a capped income, which can be sold. Its size or its logarithm moves in whole units."""
    unit, r, rate = random.uniform(0.05, 0.3), random.uniform(0.05, 0.15), between(random, 0.2, 2.5)
    steps = np.array(pick(random, [-1], [-1, -2], [1, -1], [2, -1], [1, -3]))
    rates, geometric = rate * random.dirichlet(np.full(len(steps), 3.0)), pick(random, False, True)
    cap, cost, scrap = random.uniform(3.2, 4.5), random.uniform(1.5, 2.5), random.uniform(0, 3)
    places = np.arange(-REACH, REACH + 1)
    moves = sum(
        q * np.eye(len(places))[(places + REACH + k).clip(0, 2 * REACH)]
        for q, k in zip(rates, steps, strict=True)
    )

    def income(level: np.ndarray) -> np.ndarray:
        return np.minimum(level, cap) - cost

    def staying(level: float) -> float:
        """The worth of waiting for one more step, by policy iteration."""
        flow = income(level * np.exp(unit * places / 3) if geometric else level + unit * places)
        waits = flow > r * scrap
        while True:
            rows = np.eye(len(places)) - waits[:, None] * moves / (r + rate)
            stay = (flow + moves @ np.linalg.solve(rows, np.where(waits, flow / (r + rate), scrap))) / (
                r + rate
            )
            if not (more := (stay > scrap) & ~waits).any():
                return float(stay[REACH])
            waits |= more

    def truth() -> Truth:
        found = exact(value=max(staying(3.0), scrap))
        if staying(lowest := 0.05) < scrap:
            found |= exact(threshold=brentq(lambda level: staying(level) - scrap, lowest, 4, xtol=1e-12))
        return found

    state = (fd.GBM if geometric else fd.ABM)(start=3.0, sigma=0.0)
    sizes = [{"factor": math.exp(unit * k / 3)} if geometric else {"shift": unit * k} for k in steps]
    jumps = [fd.Jump("size", rate=q, **size) for q, size in zip(rates, sizes, strict=True)]
    problem = declare({"size": state}, r, None, jumps, flow=lambda x: income(x.size), payoff=lambda x: scrap)
    return Case(
        problem, truth, [f"steps {steps}", f"unit {unit:.2g}", f"rate {rate:.2g}", *["factors"] * geometric]
    )


FAMILIES = (counts,)
