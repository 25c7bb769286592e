"""Perpetual options on a price whose logarithm has exponential jumps. The truths are sums of powers."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from control_families.case import Truth, exact, pick
from families.markets import Random, between, either_sign
from scipy import stats

import fdsolve as fd

from .case import Case, Priced, rates, spots, undiscounted
from .ends import Stops, Worth, first_root, one_sided
from .lines import ONE, SLOPE, Cash, Motion, Term


@dataclass(frozen=True, kw_only=True)
class Jumping(Priced):
    """A call if `way` is 1, and a put if it is −1. `plain` names the undiscounted stream.

    The log price rises by a mean of `rise`, `rises` times a year, and falls likewise. The option may die at
    the rate `hazard`: by a jump of the price to 0 if it `crashes`, and otherwise by a change of mode.
    """

    way: int
    plain: str
    strike: float
    level: float = 1.0
    rises: float | None = None
    rise: float | None = None
    falls: float | None = None
    fall: float | None = None
    hazard: float | None = None
    crashes: bool = False

    def operator(self) -> fd.Operator:
        jumps = [
            fd.Jump(
                "price", rate=often, factor=stats.pareto(1 / mean) if mean > 0 else stats.powerlaw(-1 / mean)
            )
            for often, mean in self.motion.jumps
        ]
        if self.crashes:
            jumps.append(fd.Jump("price", rate=self.hazard, factor=0.0))
        price = fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"price": price}, discount=self.r, jumps=jumps)

    def payoff(self, x: fd.State) -> Any:
        return self.way * (x.price - self.strike)

    @property
    def lapses(self) -> bool:
        return self.hazard is not None and not self.crashes

    def decisions(self) -> list[Any]:
        if not self.lapses:
            return [fd.Stop()]
        death = fd.Transition("alive", "dead", rate=self.hazard)
        return [fd.Modes("alive", "dead"), death, fd.Stop(modes=["alive"])]

    def quantities(self) -> dict[str, Any]:
        def above(x: fd.State) -> Any:
            return (x.price > self.level) * (not self.lapses or x.mode == "alive")

        return {
            "delivered": fd.Expected(on_stop=lambda x: x.price),
            "above": fd.Expected(flow=above, discount=self.rate),
            self.plain: undiscounted(self.plain),
        }

    @property
    def motion(self) -> Motion:
        kinds = (self.rises, self.rise, 1), (self.falls, self.fall, -1)
        return Motion.of_log(
            self.drift, self.sigma, [(often, way * mean) for often, mean, way in kinds if often]
        )

    def _stream(self, trigger: float, rate: float, flow: Cash, cash: Cash) -> Worth:
        return one_sided(self.motion, rate + (self.hazard or 0.0), flow, self.way, Stops(trigger, cash))

    def _value(self, trigger: float) -> Worth:
        return self._stream(trigger, self.r, (), [Term(self.way, growth=1.0), Term(-self.way * self.strike)])

    def policy(self) -> float:
        start = math.log(self.strike)
        return first_root(lambda y: self._value(y)(y, SLOPE) - self.way * math.exp(y), start, 0.2 * self.way)

    def truth(self) -> Truth:
        trigger, today = self.policy(), math.log(self.price)
        flow, cash = ((), ONE) if self.plain == "chance" else (ONE, ())
        return exact(
            value=self._value(trigger)(today),
            threshold=math.exp(trigger),
            delivered=self._stream(trigger, self.r, (), [Term(growth=1.0)])(today),
            above=self._stream(trigger, self.rate, [Term(lower=math.log(self.level))], ())(today),
            **{self.plain: self._stream(trigger, 0.0, flow, cash)(today)},
        )


def jumping(directions: tuple[int, ...], death: str, random: Random) -> Case:
    """A direction is 1 for jumps towards the holder's region, and −1 for jumps away from it."""
    way = 1 if death == "crash" else pick(random, 1, -1)
    sigma, trend, fields = random.uniform(0.1, 0.25), either_sign(random, 0.015, 0.04), {}
    drift, convexity = trend + sigma**2 / 2, sigma**2 / 2
    for direction in directions:
        often = between(random, 0.1, 5)
        size = min(random.uniform(0.05, 0.14) / math.sqrt(often), 0.25)
        mean = way * direction * size
        fields |= {"rises": often, "rise": size} if mean > 0 else {"falls": often, "fall": size}
        drift, convexity = drift - often * mean, convexity + often * mean**2 / (1 - mean)
    problem = Jumping(
        way=way,
        plain="time" if way * trend > 0 and not death else "chance",
        strike=between(random, 2, 200),
        drift=drift,
        sigma=sigma,
        hazard=between(random, 0.02, 0.3) if death else None,
        crashes=death == "crash",
        **fields,
        **rates(random, trend + convexity),
    )
    price, level = np.exp(problem.policy() - way * spots(random, 0, 0.8, 2))
    traits = ["call" if way > 0 else "put", *("towards" if d > 0 else "away" for d in directions)]
    return Case(problem.placed(price=price, level=level), traits + [death] * bool(death))


VARIANTS = (
    partial(jumping, (1,), ""),
    partial(jumping, (-1,), ""),
    partial(jumping, (1, -1), ""),
    partial(jumping, (), "crash"),
    partial(jumping, (1,), "lapse"),
)
