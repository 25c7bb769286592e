"""Problems whose plain derivatives or values are those that the option's own states do not give."""

import math
from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.adkins_paxson_2016.facility import SubsidisedFacility
from problems.adkins_paxson_2016.models import NoSubsidy
from problems.common import built_from

_THRESHOLD = fd.Upstream("unsubsidised", "threshold")


@dataclass(frozen=True)
class InQuantity(fd.Problem):
    """The option with a permanent subsidy, in the states quantity = PQ/P₀ and ratio = S/P.

    Q moves the first alone, so derivatives in Q need no mixed one.
    """

    facility: SubsidisedFacility

    def operator(self) -> fd.Operator:
        model = self.facility
        sales, subsidies = model.price_state, model.subsidy_state
        shared = model.state_correlation * subsidies.sigma - sales.sigma  # the ratio's part in sales' noise
        sigma = math.hypot(shared, math.sqrt(1 - model.state_correlation**2) * subsidies.sigma)
        drift = subsidies.drift - sales.drift - shared * sales.sigma
        return fd.Operator(
            {
                "quantity": fd.GBM(start=model.quantity, drift=sales.drift, sigma=sales.sigma),
                "ratio": fd.GBM(start=model.subsidy / model.price, drift=drift, sigma=sigma),
            },
            discount=model.r,
            correlation={("quantity", "ratio"): shared / sigma if sigma else 0.0},
        )

    def payoff(self, x: fd.State) -> Any:
        model = self.facility
        return model.price * x.quantity * (model.price_annuity + model.subsidy_annuity * x.ratio) - model.cost

    def quantities(self) -> dict[str, Any]:
        return {"delta": fd.Derivative("quantity"), "gamma": fd.Derivative("quantity", 2)}


@dataclass(frozen=True)
class _Coefficient(fd.Problem):
    """The option's derivative of this `order` in S at S = 0, as a share of its size at the threshold.

    Differentiating the equation in S leaves a linear one in the price, below the threshold of the
    unsubsidised option.
    """

    facility: SubsidisedFacility
    order: int

    def operator(self) -> fd.Operator:
        model, n = self.facility, self.order
        sales, subsidies = model.price_state, model.subsidy_state
        drift = sales.drift + n * model.state_correlation * sales.sigma * subsidies.sigma
        return fd.Operator(
            {"price": fd.GBM(start=model.price, drift=drift, sigma=sales.sigma)},
            discount=model.r - n * subsidies.drift - n * (n - 1) / 2 * subsidies.sigma**2,
        )

    def upstream(self) -> dict[str, fd.Problem]:
        return {"unsubsidised": built_from(NoSubsidy, self.facility)}

    def boundary(self) -> dict[str, Any]:
        return {"price": (None, fd.Value(1.0, at=_THRESHOLD))}

    def quantities(self) -> dict[str, Any]:
        return {"slope_at_threshold": fd.Derivative("price", at={"price": _THRESHOLD}, on_demand=True)}


def delta_at_zero(model: SubsidisedFacility) -> fd.Combination:
    """V_S at S = 0. By smooth pasting it is the payoff's slope at the threshold."""
    slope = model.quantity * model.subsidy_annuity
    return fd.Combination(lambda share: slope * share, [fd.Solved(_Coefficient(model, 1))])


def gamma_at_zero(model: SubsidisedFacility) -> fd.Combination:
    """V_SS at S = 0. Smooth pasting holds all along the boundary, so there V_SS = V_PS²/V_PP."""
    sales, worth = model.price_state, model.quantity * model.price_annuity

    def gamma(share: float, slope: float, threshold: float) -> float:
        if model.price >= threshold:
            return 0.0
        mixed = model.quantity * model.subsidy_annuity * slope
        # At the threshold the equation reads ½σ²P²·V_PP = the income forgone by waiting.
        forgone = (model.r - sales.drift) * worth * threshold - model.r * model.cost
        return share * (mixed * sales.sigma * threshold) ** 2 / (2 * forgone)

    parts = (
        fd.Solved(_Coefficient(model, 2)),
        fd.Solved(_Coefficient(model, 1), "slope_at_threshold"),
        fd.Solved(built_from(NoSubsidy, model), "threshold"),
    )
    return fd.Combination(gamma, parts)
