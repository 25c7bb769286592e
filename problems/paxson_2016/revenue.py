"""The option to build a plant whose revenue is, or may come to be, subsidised."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import fdsolve as fd
from problems.common import built_from, check_drift, exact_as_published

if TYPE_CHECKING:
    from problems.paxson_2016.closed_forms.revenue import Policy


@dataclass(frozen=True, kw_only=True)
class RevenueModel(fd.Problem):
    """Pay `cost` once for `weight` times a revenue that runs for ever."""

    revenue: float = fd.parameter(225.0, "revenue today, before subsidy", unit="money/year", above=0)
    cost: float = fd.parameter(4000.0, "cost of the plant", unit="money", above=0)
    sigma: float = fd.parameter(0.2, "volatility of revenue", unit="1/√year", above=0)
    r: float = fd.parameter(0.08, "discount rate", unit="1/year", above=0)
    drift: float = fd.parameter(0.04, "risk-neutral growth of revenue, below r", unit="1/year")
    subsidy_rate: float = fd.parameter(1.0, "subsidy per unit of revenue", at_least=0)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_drift(self.drift, self.r)

    @property
    def shortfall(self) -> float:
        return self.r - self.drift

    @property
    def weight(self) -> float:
        """The value of a plant built today, relative to one that is never subsidised."""
        return 1 + self.subsidy_rate

    def operator(self) -> fd.Operator:
        revenue = fd.GBM(start=self.revenue, drift=self.drift, sigma=self.sigma, unit="money/year")
        return fd.Operator({"revenue": revenue}, discount=self.r, unit="money")

    def payoff(self, x: fd.State) -> Any:
        return self.weight / self.shortfall * x.revenue - self.cost

    def decisions(self) -> list[Any]:
        return [fd.Stop(label="build")]

    def quantities(self) -> dict[str, Any]:
        return {
            "threshold": fd.Threshold("revenue", end="lower", doc="least revenue at which to invest now"),
            "project_value": self.weight / self.shortfall * self.revenue,
        }

    def _formulas(self, published: "Policy", exact: "Policy") -> dict[str, fd.Formula]:
        return {
            "value": fd.Formula(
                published=lambda x: published.value(x.revenue), exact=lambda x: exact.value(x.revenue)
            ),
            "threshold": fd.Formula(published=lambda x: published.threshold, exact=lambda x: exact.threshold),
            "project_value": exact_as_published(lambda x: exact.payoff(x.revenue) + self.cost),
        }


@dataclass(frozen=True, kw_only=True)
class ProportionalSubsidy(RevenueModel, name="proportional-subsidy"):
    """The perpetual option to build a plant with a permanent subsidy on its revenue.

    Equation: min(rV − LV, V − g) = 0, where LV = ½σ²R² V″ + θR V′ and g = (1 + τ)R/(r − θ) − K.

    Boundary: V vanishes with R, and is linear for large R.

    Source: Paxson (2016), Model 2; subsidy_rate = 0 gives Model 1.

    Symbols: R = revenue, K = cost, σ = sigma, θ = drift, τ = subsidy_rate.
    """

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.paxson_2016.closed_forms.revenue import Terms, permanent

        policy = permanent(built_from(Terms, self), self.weight)
        return self._formulas(policy, policy)


@dataclass(frozen=True, kw_only=True)
class PolicyChange(RevenueModel):
    """A revenue model in which the policy changes once, at a random date."""

    MODES: ClassVar[tuple[str, str]]  # before the change, and after it

    intensity: float = fd.parameter(0.1, "Poisson rate of the change of policy", unit="1/year", at_least=0)
    payoff_rule: str = fd.parameter(
        "published",
        "weigh the subsidy as the source does, or by its expected cash flow",
        choices=("published", "consistent"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.payoff_rule == "published" and self.intensity > 1:
            raise fd.InputError(
                f"intensity is {self.intensity:g}, but payoff_rule='published' reads it as a probability: "
                "keep it at most 1, or use payoff_rule='consistent'."
            )

    @property
    def final_weight(self) -> float:
        """The weight once the policy has changed."""
        raise NotImplementedError

    @property
    def share_after_change(self) -> float:
        """The share of a new plant's discounted revenue that is counted under the new policy."""
        if self.payoff_rule == "published":
            return self.intensity
        return self.intensity / (self.shortfall + self.intensity)

    def payoff(self, x: fd.State) -> Any:
        changed = self.intensity > 0 and x.mode == self.MODES[1]
        return (self.final_weight if changed else self.weight) / self.shortfall * x.revenue - self.cost

    def decisions(self) -> list[Any]:
        if self.intensity == 0:
            return super().decisions()
        return [fd.Modes(*self.MODES), fd.Transition(*self.MODES, rate=self.intensity), *super().decisions()]


@dataclass(frozen=True, kw_only=True)
class RetractableSubsidy(PolicyChange, name="retractable-subsidy"):
    """The perpetual option to build a plant whose subsidy may be withdrawn at any moment.

    Equation: min((r + λ)V − LV − λV₁, V − g) = 0, where LV = ½σ²R² V″ + θR V′, V₁ is the option
    without a subsidy, g = wR/δ − K and δ = r − θ. The weight w is 1 + (1 − λ)τ as published, and
    1 + τδ/(δ + λ) under the consistent rule, in which withdrawal also hits a running plant.

    Boundary: V vanishes with R, and is linear for large R.

    Source: Paxson (2016), Model 3A.

    Symbols: R = revenue, K = cost, σ = sigma, θ = drift, τ = subsidy_rate, λ = intensity.
    """

    MODES = ("offered", "withdrawn")

    @property
    def weight(self) -> float:
        return 1 + (1 - self.share_after_change) * self.subsidy_rate

    @property
    def final_weight(self) -> float:
        return 1.0

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.paxson_2016.closed_forms.revenue import Change, retractable_exact, retractable_published

        change = built_from(Change, self)
        return self._formulas(retractable_published(change), retractable_exact(change))


@dataclass(frozen=True, kw_only=True)
class ExpectedSubsidy(PolicyChange, name="expected-subsidy"):
    """The perpetual option to build a plant when a subsidy may be introduced at any moment.

    Equation: min((r + λ)V − LV − λV₂, V − g) = 0, where LV = ½σ²R² V″ + θR V′, V₂ is the option
    with the subsidy, g = wR/δ − K and δ = r − θ. The weight w is 1 + λτ as published, and
    1 + τλ/(δ + λ) under the consistent rule, in which a running plant also gets the subsidy.
    It can be best to wait for the subsidy whatever the revenue: the threshold is then inf.

    Boundary: V vanishes with R, and is linear for large R.

    Source: Paxson (2016), Model 3B.

    Symbols: R = revenue, K = cost, σ = sigma, θ = drift, τ = subsidy_rate, λ = intensity.
    """

    MODES = ("pending", "granted")

    @property
    def weight(self) -> float:
        return 1 + self.share_after_change * self.subsidy_rate

    @property
    def final_weight(self) -> float:
        return 1 + self.subsidy_rate

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.paxson_2016.closed_forms.revenue import Change, expected_exact, expected_published

        change = built_from(Change, self)
        return self._formulas(expected_published(change), expected_exact(change))
