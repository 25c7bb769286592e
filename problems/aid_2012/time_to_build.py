"""A project that is built at a bounded rate, and may be paused."""

from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import check_drift


@dataclass(frozen=True, kw_only=True)
class TimeToBuild(fd.Problem, name="time-to-build"):
    """Spend the remaining cost at a bounded rate, pausing at will, to receive a project at the end.

    With A the discounted generator of the project's value V, a GBM, and K still to spend,

        A F + max over 0 ≤ i ≤ k of i·(−F_K − 1) = 0,    F(V, 0) = V,    F(0, K) = 0.

    Building goes on at full speed where −F_K ≥ 1, and pauses elsewhere.

    Source: Majd and Pindyck (1987) as corrected by Milne and Whalley (2000); Aïd (2012), section 3.2,
    describes it in words. V is `project`, K is `cost` and k is `max_rate`.
    """

    project: float = fd.parameter(10.0, "value today of the finished project", above=0)
    cost: float = fd.parameter(6.0, "sum still to spend", above=0)
    max_rate: float = fd.parameter(1.0, "fastest rate of spending", unit="1/year", above=0)
    sigma: float = fd.parameter(0.2, "volatility of the project's value", unit="1/√year", at_least=0)
    drift: float = fd.parameter(-0.04, "growth rate of that value: r less the payout rate", unit="1/year")
    r: float = fd.parameter(0.02, "discount rate", unit="1/year", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)

    def operator(self) -> fd.Operator:
        return fd.Operator(
            {
                "cost": fd.Diffusion(
                    start=self.cost, lower=0.0, sigma=0.0, drift=lambda x: -x.control, unit="money"
                ),
                "project": fd.GBM(start=self.project, drift=self.drift, sigma=self.sigma, unit="money"),
            },
            discount=self.r,
            unit="money",
        )

    def flow(self, x: fd.State) -> Any:
        return -x.control

    def boundary(self) -> dict[str, Any]:
        return {"cost": (fd.Value(lambda x: x.project, at=0.0), None)}

    def decisions(self) -> list[Any]:
        return [fd.Control(values=[0.0, self.max_rate], label={0.0: "wait", self.max_rate: "build"})]

    def quantities(self) -> dict[str, Any]:
        doc = "project value above which building goes on, at today's remaining cost"
        return {"threshold": fd.Threshold("project", action=self.max_rate, end="lower", doc=doc)}

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.time_to_build import Construction

        if self.sigma == 0:
            return {}
        work = Construction(self.sigma, self.drift, self.r, max_rate=self.max_rate, cost=self.cost)
        return {
            "value": fd.Formula(exact=lambda x: work.value(x.project, x.cost)),
            "threshold": fd.Formula(exact=lambda x: work.threshold(x.cost)),
        }
