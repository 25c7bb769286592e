"""Perpetual stopping on a GBM or an ABM. The truths are closed forms, at the levels of smooth pasting."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from control_families.case import Truth, exact, pick
from families.markets import Random, between

import fdsolve as fd

from .case import Case, Priced, market, spots, undiscounted
from .ends import Stops, band, chance_or_time, first_root, one_sided
from .lines import SLOPE, Cash, Motion, Term


@dataclass(frozen=True, kw_only=True)
class Stopping(Priced):
    """A "call", a "put", or a "plant" that earns the price less the `strike` until it is sold for `scrap`.

    On the side away from the holder's region, there may be an `edge` at which it is knocked out for a
    `rebate`, or a rival who may buy the plant for `cap`. `plain` names the undiscounted stream.
    """

    kind: str
    geometric: bool
    plain: str
    strike: float
    level: float = 1.0
    elsewhere: float = 1.0
    scrap: float | None = None
    edge: float | None = None
    rebate: float | None = None
    cap: float | None = None

    @property
    def way(self) -> int:
        return 1 if self.kind == "call" else -1

    def operator(self) -> fd.Operator:
        price = (fd.GBM if self.geometric else fd.ABM)(start=self.price, drift=self.drift, sigma=self.sigma)
        return fd.Operator({"price": price}, discount=self.r)

    def flow(self, x: fd.State) -> Any:
        return x.price - self.strike if self.kind == "plant" else 0.0

    def payoff(self, x: fd.State) -> Any:
        return self.scrap if self.kind == "plant" else self.way * (x.price - self.strike)

    def boundary(self) -> dict[str, Any]:
        return (
            {} if self.edge is None else {"price": (fd.Value(self.rebate, at=self.edge), None)[:: self.way]}
        )

    def decisions(self) -> list[Any]:
        return [fd.Stop()] if self.cap is None else [fd.Stop(), fd.RivalStop(self.cap)]

    def quantities(self) -> dict[str, Any]:
        rival = {"threshold": fd.Threshold(action="stop"), "rival": fd.Threshold(action="rival")}
        return ({} if self.cap is None else rival) | {
            "sales": fd.Expected(flow=lambda x: x.price, on_stop=self.strike),
            "above": fd.Expected(
                flow=lambda x: x.price > self.level, discount=self.rate, at={"price": self.elsewhere}
            ),
            self.plain: undiscounted(self.plain),
        }

    @property
    def motion(self) -> Motion:
        return (Motion.of_log if self.geometric else Motion)(self.drift, self.sigma)

    @property
    def price_term(self) -> Term:
        return Term(growth=1.0) if self.geometric else Term(degree=1)

    def y(self, price: float) -> float:
        return math.log(price) if self.geometric else price

    def price_at(self, y: float) -> float:
        return self.price_term(y)

    def cash(self) -> tuple[Cash, Cash]:
        """The flow and the payoff."""
        margin = [self.price_term, Term(-self.strike)]
        if self.kind == "plant":
            return margin, [Term(self.scrap)]
        return (), [term.times(self.way) for term in margin]

    def policy(self) -> tuple[float, Stops | None]:
        """Where the holder stops, and what ends the problem on the other side."""
        flow, payoff = self.cash()
        start = self.y(self.strike + self.r * (self.scrap or 0.0))
        if self.cap is not None:
            inner = start, self.y(self.strike + self.r * self.cap)
            low, high = band(self.motion, self.r, flow, (self.scrap, self.cap), inner)
            return low, Stops(high, [Term(self.cap)])
        other = None if self.edge is None else Stops(self.y(self.edge), [Term(self.rebate)])

        def kink(y: float) -> float:
            slope = 0.0 if self.kind == "plant" else self.way * (math.exp(y) if self.geometric else 1.0)
            return one_sided(self.motion, self.r, flow, self.way, Stops(y, payoff), other)(y, SLOPE) - slope

        return first_root(kink, start, self.way * self.sigma), other

    def truth(self) -> Truth:
        (trigger, other), (flow, payoff) = self.policy(), self.cash()
        motion, way, today = self.motion, self.way, self.y(self.price)
        lapse = other and Stops(other.level)
        sales = one_sided(motion, self.r, [self.price_term], way, Stops(trigger, [Term(self.strike)]), lapse)
        above = one_sided(motion, self.rate, [Term(lower=self.y(self.level))], way, Stops(trigger), lapse)
        return exact(
            value=one_sided(motion, self.r, flow, way, Stops(trigger, payoff), other)(today),
            threshold=self.price_at(trigger),
            **({} if self.cap is None else {"rival": self.price_at(other.level)}),
            sales=sales(today),
            above=above(self.y(self.elsewhere)),
            **{self.plain: chance_or_time(self.plain, motion, way, trigger, lapse)(today)},
        )


def stopping(kind: str, ending: str, random: Random) -> Case:
    fields, strike = market(random), between(random, 2, 200)
    geometric, way = random.random() < 0.6, 1 if kind == "call" else -1
    trend = fields["drift"] - fields["sigma"] ** 2 / 2
    if not geometric:
        fields |= {"drift": trend * strike, "sigma": fields["sigma"] * strike / 2}
    scrap = random.uniform(0.02, 0.3) * strike / fields["r"] if kind == "plant" else 0.0
    unit = strike / fields["r"] if kind == "plant" else strike
    if kind == "plant":
        fields["scrap"] = scrap
    if ending == "knock-out":
        fields["edge"] = (strike + fields["r"] * scrap) * random.uniform(1.2, 1.8) ** -way
        fields["rebate"] = scrap + unit * random.uniform(0.005, 0.1)
    elif ending == "rival":
        fields["cap"] = scrap + unit * random.uniform(0.15, 0.8)
    plain = pick(random, "chance", "time") if ending else "time" if way * trend > 0 else "chance"
    problem = Stopping(kind=kind, geometric=geometric, plain=plain, strike=strike, **fields)
    trigger, other = problem.policy()
    far = trigger - way * min(abs(other.level - trigger) if other else math.inf, 4 * problem.sigma)
    price, level, elsewhere = map(problem.price_at, spots(random, trigger, far, 3))
    traits = [kind, "GBM" if geometric else "ABM", *([ending] if ending else [])]
    return Case(problem.placed(price=price, level=level, elsewhere=elsewhere), traits)


VARIANTS = (
    *(partial(stopping, kind, ending) for ending in ("", "knock-out") for kind in ("call", "put", "plant")),
    partial(stopping, "plant", "rival"),
)
