"""Ramsey's model of growth. Its truth is a closed form, or the saddle path."""

import math
from typing import Any, NamedTuple

import numpy as np
from families.markets import Random, between
from scipy.integrate import solve_ivp

import fdsolve as fd

from .case import Case, Truth, compared, consuming, controlled, exact, pick, risk_aversion, utility


class Economy(NamedTuple):
    """Capital k yields productivity·k^alpha, and is at rest at `steady`."""

    steady: float
    alpha: float
    wear: float
    discount: float
    gamma: float

    @property
    def productivity(self) -> float:
        return (self.discount + self.wear) / self.alpha * self.steady ** (1 - self.alpha)

    def net_output(self, capital: Any) -> Any:
        return self.productivity * capital**self.alpha - self.wear * capital

    def saddle_path(self, capital: float, gap: float) -> float:
        """Consumption at `capital`. The path is followed outwards, from `gap` beside the steady state."""
        gross, resting = self.discount + self.wear, self.net_output(self.steady)
        bend = gross * (1 - self.alpha) * resting / (self.steady * self.gamma)
        elasticity = (self.discount / 2 + math.sqrt(self.discount**2 / 4 + bend)) * self.steady / resting

        def slope(log_k: float, log_c: np.ndarray) -> np.ndarray:  # both relative to the steady state
            k, growth = (
                self.steady * math.exp(log_k),
                gross * math.expm1((self.alpha - 1) * log_k) / self.gamma,
            )
            return k * growth / (self.net_output(k) - resting * np.exp(log_c))

        end = math.log(capital / self.steady)
        first = math.copysign(gap, end)
        path = solve_ivp(slope, (first, end), [elasticity * first], "DOP853", rtol=gap**2, atol=gap**2 / 1e3)
        return resting * math.exp(path.y[0, -1])

    def answers(self, capital: float, consumption: float) -> dict[str, float]:
        """The value follows from Bellman's equation."""
        saving = self.net_output(capital) - consumption
        gain = utility(consumption, self.gamma) + consumption**-self.gamma * saving
        return {"value": gain / self.discount, "control": consumption}


def ramsey(random: Random) -> Case:
    """If gamma = alpha, consumption is in proportion to capital."""
    alpha, wear, discount = random.uniform(0.25, 0.6), random.uniform(0.02, 0.12), random.uniform(0.02, 0.08)
    gamma = alpha if random.random() < 0.3 else risk_aversion(random)
    economy = Economy(between(random, 1, 1e4), alpha, wear, discount, gamma)
    share = pick(random, between(random, 0.005, 0.1), random.uniform(0.1, 0.95), random.uniform(1.05, 3))
    start = share * economy.steady

    def truth() -> Truth:
        if gamma == alpha:
            return exact(**economy.answers(start, ((discount + wear) / alpha - wear) * start))
        return compared(*(economy.answers(start, economy.saddle_path(start, gap)) for gap in (1e-6, 1e-5)))

    control = consuming(
        random, "capital", gamma, 0.0, economy.net_output(economy.steady) * between(random, 20, 200)
    )
    capital = fd.Diffusion(
        start=start, drift=lambda x: economy.net_output(x.capital) - x.control, sigma=0, lower=0
    )
    problem = controlled({"capital": capital}, discount, control, flow=lambda x: utility(x.control, gamma))
    return Case(problem, truth, [f"{share:.3g} of the steady state", f"gamma {gamma:.3g}", *control])


FAMILIES = (ramsey,)
