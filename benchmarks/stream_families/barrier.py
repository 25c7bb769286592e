"""Singular control of an ABM. The truths are closed forms, at barriers where the curvature vanishes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from control_families.case import Truth, exact
from families.markets import Random, between, either_sign

import fdsolve as fd

from .case import Case, Funded, insurer, rates, undiscounted
from .ends import Reflects, Stops, Worth, band, first_root, worth
from .lines import ONE, Term


@dataclass(frozen=True, kw_only=True)
class Dividends(Funded):
    """De Finetti's firm. When its cash runs out, what happens is one of three things, as `empty` says.

    It meets its "ruin"; or an "injection" keeps it going, at `premium` for each unit; or the owners choose
    such a "rescue" at the last moment, which is the same if they value the firm even with no cash.
    """

    empty: str
    premium: float | None = None

    def boundary(self) -> dict[str, Any]:
        edge = fd.Slope(self.premium, at=0.0) if self.empty == "injection" else fd.Value(0.0, at=0.0)
        return {"cash": (edge, None)}

    def decisions(self) -> list[Any]:
        payout = fd.Impulse("cash", direction="down", fixed_cost=0, unit_cost=-1.0)
        if self.empty != "rescue":
            return [payout]
        return [payout, fd.Impulse("cash", direction="up", fixed_cost=0, unit_cost=self.premium)]

    def quantities(self) -> dict[str, Any]:
        return {
            "held": fd.Expected(flow=lambda x: x.cash),
            "short": fd.Expected(
                flow=lambda x: x.cash < self.level, discount=self.rate, at={"cash": self.elsewhere}
            ),
        } | ({"time": undiscounted("time")} if self.empty == "ruin" else {})

    def _value(self, barrier: float) -> Worth:
        lower = Stops(0.0) if self.empty == "ruin" else Reflects(0.0, self.premium)
        return worth(self.motion, self.r, (), lower, Reflects(barrier, 1.0))

    def policy(self) -> float:
        """With a slope of 1 and no curvature, the value is that of the drift for ever."""
        unit = self.sigma**2 / self.drift
        return first_root(lambda y: self._value(y)(y) - self.drift / self.r, unit / 100, unit / 2)

    def truth(self) -> Truth:
        barrier = self.policy()
        value = self._value(barrier)
        if self.empty == "rescue" and value(0.0) <= 0:
            raise ArithmeticError("The firm is not worth a rescue.")
        ends = Stops(0.0) if self.empty == "ruin" else Reflects(0.0), Reflects(barrier)
        return exact(
            value=value(self.cash),
            **({} if self.empty == "rescue" else {"threshold": barrier}),
            held=worth(self.motion, self.r, [Term(degree=1)], *ends)(self.cash),
            short=worth(self.motion, self.rate, [Term(upper=self.level)], *ends)(self.elsewhere),
            **({"time": worth(self.motion, 0.0, ONE, *ends)(self.cash)} if self.empty == "ruin" else {}),
        )


@dataclass(frozen=True, kw_only=True)
class Corridor(Funded):
    """Cash costs `penalty` times its squared distance from the `ideal`. Each unit moved has a cost."""

    minimise = True

    ideal: float
    penalty: float
    raising: float
    lowering: float

    def flow(self, x: fd.State) -> Any:
        return self.penalty * (x.cash - self.ideal) ** 2

    def decisions(self) -> list[Any]:
        return [
            fd.Impulse("cash", direction="up", fixed_cost=0, unit_cost=self.raising),
            fd.Impulse("cash", direction="down", fixed_cost=0, unit_cost=self.lowering),
        ]

    def quantities(self) -> dict[str, Any]:
        return {
            "floor": fd.Threshold(end="upper"),
            "ceiling": fd.Threshold(end="lower", interval=1),
            "excess": fd.Expected(flow=lambda x: (x.cash - self.ideal) * (x.cash > self.ideal)),
            "short": fd.Expected(
                flow=lambda x: x.cash < self.level, discount=self.rate, at={"cash": self.elsewhere}
            ),
        }

    def policy(self) -> tuple[float, float]:
        """The barriers, as distances above the ideal. The slope of the value pastes onto the two costs."""
        slopes = -self.raising, self.lowering
        inner = [self.r * slope / (2 * self.penalty) for slope in slopes]
        return band(self.motion, self.r, [Term(2 * self.penalty, 1)], slopes, inner)

    def truth(self) -> Truth:
        (floor, ceiling), today = self.policy(), self.cash - self.ideal
        ends = Reflects(floor), Reflects(ceiling)
        paying = Reflects(floor, -self.raising), Reflects(ceiling, self.lowering)
        short = worth(self.motion, self.rate, [Term(upper=self.level - self.ideal)], *ends)
        return exact(
            value=worth(self.motion, self.r, [Term(self.penalty, 2)], *paying)(today),
            floor=self.ideal + floor,
            ceiling=self.ideal + ceiling,
            excess=worth(self.motion, self.r, [Term(degree=1, lower=0.0)], *ends)(today),
            short=short(self.elsewhere - self.ideal),
        )


def dividends(empty: str, random: Random) -> Case:
    premium = None if empty == "ruin" else random.uniform(1.1, 1.5)
    problem = Dividends(empty=empty, premium=premium, **insurer(random))
    barrier = problem.policy()
    problem = problem.within(random, 0.0, barrier)
    if random.random() < 0.3:
        return Case(problem.placed(elsewhere=barrier * random.uniform(1.1, 1.4)), [empty, "read beyond"])
    return Case(problem, [empty])


def corridor(random: Random) -> Case:
    sigma, raising = between(random, 0.3, 50), between(random, 0.05, 1)
    problem = Corridor(
        drift=sigma * either_sign(random, 0.05, 0.4),
        sigma=sigma,
        ideal=sigma * random.uniform(4, 8),
        penalty=raising / sigma * between(random, 0.2, 3),
        raising=raising,
        lowering=raising * between(random, 0.4, 2.5),
        **rates(random),
    )
    floor, ceiling = problem.policy()
    return Case(problem.within(random, problem.ideal + floor, problem.ideal + ceiling), ["two-sided"])


VARIANTS = (
    partial(dividends, "ruin"),
    corridor,
    partial(dividends, "injection"),
    partial(dividends, "rescue"),
)
