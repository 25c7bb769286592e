"""The option to build a plant whose price is held between a floor and a ceiling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import fdsolve as fd
from problems.common import built_from, check_drift


@dataclass(frozen=True, kw_only=True)
class Collar(fd.Problem, name="collar"):
    """The perpetual option to build a plant that sells between a price floor and a ceiling.

    Equations: with LV = ½σ²P² V″ + θP V′, the plant solves rU − LU = Q·min(max(P, floor), ceiling),
    and the option solves min(rV − LV, V − (U − K)) = 0.

    Boundary: U tends to Q·floor/r at low prices and to Q·ceiling/r at high ones, or is linear there
    if there is no ceiling.

    Source: Paxson (2016), section 14.3. It has no example, so the default limits are ours.

    Symbols: P = price, Q = quantity, K = cost, σ = sigma, θ = drift.
    """

    price: float = fd.parameter(22.5, "market price today", unit="money/unit", above=0)
    quantity: float = fd.parameter(10.0, "output", unit="units/year", above=0)
    cost: float = fd.parameter(4000.0, "cost of the plant", unit="money", above=0)
    sigma: float = fd.parameter(0.2, "volatility of the price", unit="1/√year", above=0)
    r: float = fd.parameter(0.08, "discount rate", unit="1/year", above=0)
    drift: float = fd.parameter(0.04, "risk-neutral growth of the price, below r", unit="1/year")
    floor: float = fd.parameter(20.0, "least price received; 0 for none", unit="money/unit", at_least=0)
    ceiling: float = fd.parameter(
        60.0, "highest price received; inf for none", unit="money/unit", at_least=0, infinite=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)
        if self.floor > self.ceiling:
            raise fd.InputError(
                f"floor is {self.floor:g}, above ceiling ({self.ceiling:g}): lower floor or raise ceiling."
            )

    def operator(self) -> fd.Operator:
        price = fd.GBM(start=self.price, drift=self.drift, sigma=self.sigma, unit="money/unit")
        return fd.Operator({"price": price}, discount=self.r, unit="money")

    def upstream(self) -> dict[str, fd.Problem]:
        return {"plant": CollaredPlant(option=self)}

    def payoff(self, x: fd.State) -> Any:
        return x.upstream["plant"] - self.cost

    def breakpoints(self) -> dict[str, list[float]]:
        return {"price": sorted({self.floor, self.ceiling} - {0.0, math.inf})}

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="build")]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("price", end="lower", doc="least price at which to invest now"),
            "project_value": fd.ValueOf(stage="plant", doc="value of the running plant", on_demand=True),
        }

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.paxson_2016.closed_forms.collar import CollarSolution

        collar = built_from(CollarSolution, self)
        return {
            "value": fd.Formula(
                published=lambda x: collar.published_value(x.price),
                exact=lambda x: collar.value(x.price),
                note=lambda x: collar.obstacle,
            ),
            "threshold": fd.Formula(
                published=lambda x: collar.published_threshold(),
                exact=lambda x: collar.threshold,
                note=lambda x: collar.obstacle,
            ),
            "project_value": fd.Formula(exact=lambda x: collar.project_value(x.price)),
        }


@dataclass(frozen=True, kw_only=True)
class CollaredPlant(fd.Problem):
    """The running plant that `option` buys."""

    option: Collar

    def operator(self) -> fd.Operator:
        return self.option.operator()

    def flow(self, x: fd.State) -> Any:
        return self.option.quantity * np.clip(x.price, self.option.floor, self.option.ceiling)

    def breakpoints(self) -> dict[str, list[float]]:
        return self.option.breakpoints()
