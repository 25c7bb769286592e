"""The value of waiting to invest, and how long the wait lasts."""

import math
from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import built_from, check_drift, exact_as_published


@dataclass(frozen=True, kw_only=True)
class _Project(fd.Problem):
    """The parameters that the option and its waiting times share."""

    project: float = fd.parameter(1.0, "value of the project today", above=0)
    cost: float = fd.parameter(1.0, "investment cost today", above=0)
    sigma_project: float = fd.parameter(0.2, "volatility of the project's value", unit="1/√year", at_least=0)
    sigma_cost: float = fd.parameter(0.0, "volatility of the cost", unit="1/√year", at_least=0)
    drift_project: float = fd.parameter(0.02, "growth rate of the project's value", unit="1/year")
    drift_cost: float = fd.parameter(0.0, "growth rate of the cost", unit="1/year")
    rho_project_cost: float = fd.parameter(0.0, "correlation of value and cost", at_least=-1, at_most=1)
    r: float = fd.parameter(0.04, "discount rate", unit="1/year", above=0)
    within: float = fd.parameter(30.0, "span for the chance of investing", unit="years", above=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift_project, self.r, drift_name="drift_project")
        if self.ratio_sigma == 0:
            raise fd.InputError(
                "sigma_project, sigma_cost and rho_project_cost leave project/cost with no volatility: "
                "raise one volatility, or lower the correlation."
            )

    @property
    def ratio_sigma(self) -> float:
        """The volatility of project/cost."""
        unshared = 2 * (1 - self.rho_project_cost) * self.sigma_project * self.sigma_cost
        return math.sqrt((self.sigma_project - self.sigma_cost) ** 2 + unshared)

    @property
    def ratio_log_drift(self) -> float:
        """The drift of ln(project/cost), with rounding error read as none."""
        drift = self.drift_project - self.drift_cost - (self.sigma_project**2 - self.sigma_cost**2) / 2
        return drift if abs(drift) >= 1e-12 else 0.0


class _Option(_Project):
    """The option alone. A certain cost is no state: money is then counted in units that grow with it."""

    def operator(self) -> fd.Operator:
        if self.sigma_cost == 0:
            drift = self.drift_project - self.drift_cost
            return fd.Operator(
                {"project": fd.GBM(start=self.project, drift=drift, sigma=self.sigma_project, unit="money")},
                discount=self.r - self.drift_cost,
                unit="money",
            )
        return fd.Operator(
            {
                "cost": fd.GBM(start=self.cost, drift=self.drift_cost, sigma=self.sigma_cost, unit="money"),
                "project": fd.GBM(
                    start=self.project, drift=self.drift_project, sigma=self.sigma_project, unit="money"
                ),
            },
            discount=self.r,
            correlation={("cost", "project"): self.rho_project_cost},
            unit="money",
        )

    def payoff(self, x: fd.State) -> Any:
        return x.project - (self.cost if self.sigma_cost == 0 else x.cost)

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="invest")]

    def quantities(self) -> dict[str, Any]:
        doc = "project value that triggers investment at today's cost"
        return {"threshold": fd.Threshold("project", end="lower", doc=doc)}


class _Passage(_Project):
    """The project's value, deflated by the cost, on its way to the option's threshold."""

    def operator(self) -> fd.Operator:
        drift = self.ratio_log_drift + self.ratio_sigma**2 / 2
        process = fd.GBM(start=self.project, drift=drift, sigma=self.ratio_sigma)
        return fd.Operator({"project": process}, discount=0.0)

    def upstream(self) -> dict[str, fd.Problem]:
        return {"option": built_from(_Option, self)}


class _MeanWait(_Passage):
    """The expected years until the threshold is reached."""

    def flow(self, x: fd.State) -> float:
        return 1.0

    def boundary(self) -> dict[str, Any]:
        return {"project": (None, fd.Value(0.0, at=fd.Upstream("option", "threshold")))}


class _ProbabilityBy(_Passage):
    """The probability that the threshold is reached within the given span."""

    @property
    def horizon(self) -> float:
        return self.within

    def boundary(self) -> dict[str, Any]:
        return {"project": (None, fd.Value(1.0, at=fd.Upstream("option", "threshold")))}


@dataclass(frozen=True, kw_only=True)
class McDonaldSiegel(_Option, name="mcdonald-siegel"):
    """Pay a cost once, at any time, for a project; both may follow correlated GBMs.

    With L the generator of the project's value V and the cost I,

        min(rF − L F, F − (V − I)) = 0,    F → 0 as V/I → 0,    F = V − I for large V/I.

    With `sigma_cost` = 0 only V is a state. The waiting time solves two linear problems in
    y = ln(V/I), of drift ν and volatility σ, below the computed threshold y*:

        ½σ²T'' + νT' = −1, T(y*) = 0;    P_t = ½σ²P_yy + νP_y, P(y*, t) = 1, P(y, 0) = 0.

    Source: McDonald and Siegel (1986), in Aïd (2012), section 3.1. The review's V is `project`, I is
    `cost`, α_v and α_i are the two drifts, μ is `r` and L(V, I) is the value.
    """

    def quantities(self) -> dict[str, Any]:
        doc = "expected years until investment"
        mean_wait: fd.Solved | fd.Combination
        if self.ratio_log_drift > 0:
            mean_wait = fd.Solved(built_from(_MeanWait, self), doc=doc, on_demand=True)
        else:
            mean_wait = fd.Combination(_now_or_never, [fd.ActNow("project")], doc=doc, on_demand=True)
        doc = "chance of investing within the given span"
        probability_by = fd.Solved(built_from(_ProbabilityBy, self), doc=doc, on_demand=True)
        return super().quantities() | {"mean_wait": mean_wait, "probability_by": probability_by}

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.aid_2012.closed_forms.mcdonald_siegel import mean_wait, probability_by
        from problems.closed_forms.gbm import PerpetualCall

        sigma, nu = self.ratio_sigma, self.ratio_log_drift
        drift, discount = self.drift_project - self.drift_cost, self.r - self.drift_cost

        def call(x: fd.State) -> PerpetualCall:
            return PerpetualCall(self.cost if self.sigma_cost == 0 else x.cost, sigma, drift, discount)

        def wait(x: fd.State) -> Any:
            return mean_wait(x.project, call(x).threshold, nu)

        constant_cost = self.sigma_cost == 0 and self.drift_cost == 0
        return {
            "value": exact_as_published(lambda x: call(x).value(x.project)),
            "threshold": exact_as_published(lambda x: call(x).threshold),
            "mean_wait": fd.Formula(
                published=lambda x: wait(x) if constant_cost else None,
                exact=wait,
                note="" if constant_cost else "The review gives the mean wait only for a constant cost.",
            ),
            "probability_by": fd.Formula(
                exact=lambda x: probability_by(self.within, x.project, call(x).threshold, nu, sigma)
            ),
        }


def _now_or_never(invest_now: float) -> float:
    return 0.0 if invest_now > 0.5 else math.inf
