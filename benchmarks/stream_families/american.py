"""American options with a horizon. Their boundaries and first passages solve integral equations."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from control_families.case import Truth, pick
from early_exercise import Put
from families.markets import Random, between

import fdsolve as fd

from .case import Case, Priced, rates, undiscounted
from .passage import Exercise, exercised, waiting


@dataclass(frozen=True, kw_only=True)
class American(Priced):
    """A call if `way` is 1, and a put if it is −1. The drift is below `r`."""

    way: int
    strike: float
    horizon: float

    def payoff(self, x: fd.State) -> Any:
        return self.way * (x.price - self.strike)

    def quantities(self) -> dict[str, Any]:
        return {
            "digital": fd.Expected(on_stop=1.0),
            "delivered": fd.Expected(on_stop=lambda x: x.price, discount=self.rate),
            "chance": undiscounted("chance"),
            "time": undiscounted("time"),
        }

    @property
    def put(self) -> Put:
        """A call is a put on the strike, counted in shares."""
        return Put(*(self.r, self.r - self.drift)[:: -self.way], self.sigma, self.horizon)

    def truth(self) -> Truth:
        way, trend = self.way, -self.way * self.motion.drift

        def results(policy: Exercise) -> dict[str, float]:
            return {
                "value": policy.value * (self.price if way > 0 else self.strike),
                "threshold": self.strike * policy.threshold**-way,
                "digital": policy.chance(trend, self.r),
                "delivered": self.price * policy.chance(trend - way * self.sigma**2, self.rate - self.drift),
                "chance": policy.chance(trend, 0.0),
                "time": policy.time(trend),
            }

        return exercised(self.put, way * math.log(self.strike / self.price), results)


def american(way: int, random: Random) -> Case:
    fields, strike = rates(random), between(random, 2, 200)
    # The ratio of the put's two rates keeps clear of 1, where the boundary at expiry has a kink in them.
    ratio = pick(random, random.uniform(0.3, 0.8), random.uniform(0.3, 0.8), random.uniform(1.2, 1.6))
    problem = American(
        way=way,
        strike=strike,
        drift=fields["r"] * (1 - ratio**-way),
        sigma=random.uniform(0.15, 0.45),
        horizon=between(random, 0.25, 5),
        **fields,
    )
    price = strike * math.exp(-way * waiting(problem.put, random.uniform(0.3, 1.8)))
    traits = ["call" if way > 0 else "put", f"{problem.horizon:.2g} years"]
    return Case(problem.placed(price=price), traits)


VARIANTS = (partial(american, -1), partial(american, -1), partial(american, 1))
