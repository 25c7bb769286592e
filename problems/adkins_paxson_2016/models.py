"""Models I to VI, which differ in the factors that are random."""

from dataclasses import dataclass

import fdsolve as fd
from problems.adkins_paxson_2016.facility import Facility, SubsidisedFacility, rho_parameter, sigma_parameter


@dataclass(frozen=True, kw_only=True)
class SubsidyPQS(SubsidisedFacility, name="subsidy-pqs"):
    """The perpetual option to build a facility with random price, output and subsidy.

    Equation: min(rV − LV, V − g) = 0, where g = k_P·PQ + k_S·SQ − K, the k are annuity factors and
    L is the generator of three correlated geometric Brownian motions. V depends on PQ and SQ alone,
    so the states are price = PQ/Q₀ and subsidy = SQ/Q₀, with Q₀ today's output.

    Boundary: where either state is 0, V is a perpetual call on the other; V = g where either is high.

    Source: Adkins and Paxson (2016), Model I; Paxson (2016), Model 4.

    Symbols: P = price, Q = quantity, S = subsidy, K = cost, T = life, θ = drift_*, σ = sigma_*,
    ρ = rho_*.
    """

    sigma_quantity: float = sigma_parameter(0.04, "output")
    sigma_subsidy: float = sigma_parameter(0.08, "subsidy")
    rho_price_quantity: float = rho_parameter("price and output")
    rho_price_subsidy: float = rho_parameter("price and subsidy")
    rho_quantity_subsidy: float = rho_parameter("output and subsidy")


@dataclass(frozen=True, kw_only=True)
class SubsidyPS(SubsidisedFacility, name="subsidy-ps"):
    """The perpetual option to build a facility with random price and subsidy, and known output.

    Equation: min(rV − LV, V − g) = 0, where g = k_P·PQ + k_S·SQ − K, the k are annuity factors and
    L is the generator of the states price = PQ/Q₀ and subsidy = SQ/Q₀, with Q₀ today's output.

    Boundary: where either state is 0, V is a perpetual call on the other; V = g where either is high.

    Source: Adkins and Paxson (2016), Model II; Paxson (2016), Model 5.

    Symbols: P = price, Q = quantity, S = subsidy, K = cost, T = life, θ = drift_*, σ = sigma_*,
    ρ = rho_price_subsidy.
    """

    sigma_subsidy: float = sigma_parameter(0.08, "subsidy")
    rho_price_subsidy: float = rho_parameter("price and subsidy")


@dataclass(frozen=True, kw_only=True)
class SubsidyPQ(SubsidisedFacility, name="subsidy-pq"):
    """The perpetual option to build a facility with random price and output, and a known subsidy.

    Equation: min(rV − LV, V − g) = 0, where g = k_P·PQ + k_S·SQ − K, the k are annuity factors and
    L is the generator of the states price = PQ/Q₀ and subsidy = SQ/Q₀, with Q₀ today's output.
    Output moves both states, so they are correlated.

    Boundary: where either state is 0, V is a perpetual call on the other; V = g where either is high.

    Source: Adkins and Paxson (2016), Model III; Paxson (2016), Model 6.

    Symbols: P = price, Q = quantity, S = subsidy, K = cost, T = life, θ = drift_*, σ = sigma_*,
    ρ = rho_price_quantity.
    """

    sigma_quantity: float = sigma_parameter(0.04, "output")
    rho_price_quantity: float = rho_parameter("price and output")


@dataclass(frozen=True, kw_only=True)
class SubsidyP(SubsidisedFacility, name="subsidy-p"):
    """The perpetual option to build a facility with a random price, and known output and subsidy.

    Equation: min(rV − LV, V − g) = 0, where g = k_P·PQ + k_S·SQ − K, the k are annuity factors and
    L is the generator of the states price = PQ/Q₀ and subsidy = SQ/Q₀, with Q₀ today's output.
    The subsidy has no noise: if it drifts, it acts as a clock.

    Boundary: where either state is 0, V is a perpetual call on the other; V = g where either is high.

    Source: Adkins and Paxson (2016), Model IV.

    Symbols: P = price, Q = quantity, S = subsidy, K = cost, T = life, θ = drift_*, σ = sigma_price.
    """


@dataclass(frozen=True, kw_only=True)
class NoSubsidy(Facility, name="no-subsidy"):
    """The perpetual option to build an unsubsidised facility with random price and output.

    Equation: min(rV − LV, V − g) = 0, where g = k_P·PQ − K, k_P is an annuity factor and L is the
    generator of the one state price = PQ/Q₀, with Q₀ today's output.

    Boundary: V vanishes with the price, and V = g where it is high.

    Source: Adkins and Paxson (2016), Model V.

    Symbols: P = price, Q = quantity, K = cost, T = life, θ = drift_*, σ = sigma_*,
    ρ = rho_price_quantity. The paper's "+P" is threshold − price.
    """

    sigma_quantity: float = sigma_parameter(0.04, "output")
    rho_price_quantity: float = rho_parameter("price and output")


@dataclass(frozen=True, kw_only=True)
class SubsidyPQSRetractable(SubsidyPQS, name="subsidy-pqs-retractable"):
    """The option of subsidy-pqs when the subsidy may be withdrawn at any moment.

    Equation: min((r + λ)V − LV − λV₅, V − g) = 0, where V₅ is the option without a subsidy,
    g = k_P·PQ + k_S·SQ − K, and L is the generator of the states price = PQ/Q₀ and subsidy = SQ/Q₀,
    with Q₀ today's output. As published, k_S is an annuity factor times 1 − λ. The consistent rule
    discounts the subsidy at r + λ instead, as withdrawal also hits a running facility.

    Boundary: V = V₅ where the subsidy is 0, and V = g where either state is high.

    Source: Adkins and Paxson (2016), Model VI.

    Symbols: P = price, Q = quantity, S = subsidy, K = cost, T = life, θ = drift_*, σ = sigma_*,
    ρ = rho_*, λ = intensity.
    """

    _retractable = True

    intensity: float = fd.parameter(0.1, "Poisson rate of withdrawal", unit="1/year", at_least=0)
