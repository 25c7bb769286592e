"""The green-or-dirty option under a subsidy or a carbon price."""

import math
from dataclasses import dataclass
from typing import Any

import fdsolve as fd
from problems.common import check_drift
from problems.dirty_option.green_dirty import PRICE_UNIT, GreenDirty


@dataclass(frozen=True, kw_only=True)
class _MovingPolicy(GreenDirty):
    """A fixed policy that moves once, at a random date, for plants old and new."""

    intensity: float = fd.parameter(0.0, "Poisson rate of the policy's move", unit="1/year", at_least=0)

    def decisions(self) -> list[Any]:
        if self.intensity == 0:
            return super().decisions()
        modes = ("before", "after")
        return [fd.Modes(*modes), fd.Transition(*modes, rate=self.intensity), *super().decisions()]

    def _policy_value(self, x: fd.State, now: float, after: float) -> float:
        """The expected worth of the policy on one MWh a year."""
        lasting = after * self.over_life(0.0)
        if self.intensity > 0 and x.mode == "after":
            return lasting
        return lasting + (now - after) * self.over_life(-self.intensity)


@dataclass(frozen=True, kw_only=True)
class GreenDirtyTariff(_MovingPolicy, name="green-dirty-tariff"):
    """The green-or-dirty option when green output earns a premium that may be revised.

    As `green-dirty`, with the premium's worth added to R_g. At Poisson rate λ it moves from p to p' for
    good, so it is worth p'·a(0) + (p − p')·a(−λ) in mode "before" and p'·a(0) in mode "after". The value
    U after the move solves the equation of `green-dirty`, and the value V before it solves

        max(V_t + L V + λ(U − V), npv − V) = 0,    V = max(npv, 0) at the horizon.

    Source: the green-or-dirty working paper, section 2, whose feed-in tariff is paid on top of the
    price. Here p is `tariff`, p' is `tariff_after` and λ is `intensity`.
    """

    tariff: float = fd.parameter(0.015, "premium on green output today", unit=PRICE_UNIT, at_least=0)
    tariff_after: float = fd.parameter(0.01, "premium after the move", unit=PRICE_UNIT, at_least=0)

    def unit_values(self, x: fd.State) -> tuple[Any, Any]:
        green, dirty = super().unit_values(x)
        return green + self._policy_value(x, self.tariff, self.tariff_after), dirty


@dataclass(frozen=True, kw_only=True)
class GreenDirtyTax(_MovingPolicy, name="green-dirty-tax"):
    """The green-or-dirty option when fossil output pays a tax that may be revised.

    As `green-dirty`, with the tax's worth taken from R_d. At Poisson rate λ it moves from p to p' for
    good, so it is worth p'·a(0) + (p − p')·a(−λ) in mode "before" and p'·a(0) in mode "after". The value
    U after the move solves the equation of `green-dirty`, and the value V before it solves

        max(V_t + L V + λ(U − V), npv − V) = 0,    V = max(npv, 0) at the horizon.

    Source: the green-or-dirty working paper, section 2. Here p is `tax`, p' is `tax_after` and λ is
    `intensity`.
    """

    tax: float = fd.parameter(0.01, "tax on fossil output today", unit=PRICE_UNIT, at_least=0)
    tax_after: float = fd.parameter(0.015, "tax after the move", unit=PRICE_UNIT, at_least=0)
    slip_untaxed_mix: bool = fd.parameter(
        False, "repeat a second slip in the paper's tables: the mix is chosen as if there were no tax"
    )

    def unit_values(self, x: fd.State) -> tuple[Any, Any]:
        green, dirty = super().unit_values(x)
        return green, dirty - self._policy_value(x, self.tax, self.tax_after)

    def green_share(self, x: fd.State) -> Any:
        return self._share(*super().unit_values(x)) if self.slip_untaxed_mix else super().green_share(x)

    def formulas(self) -> dict[str, fd.Formula]:
        return {} if self.slip_untaxed_mix else super().formulas()


@dataclass(frozen=True, kw_only=True)
class GreenDirtyCertificates(GreenDirty, name="green-dirty-certificates"):
    """The green-or-dirty option when green output also earns a traded certificate.

    As `green-dirty`, with a third correlated GBM G and G·a(drift_certificate) added to R_g:

        max(V_t + L V, npv − V) = 0 in (E, F, G),    V = max(npv, 0) at the horizon.

    Source: the green-or-dirty working paper, section 2. Its G is `certificate`.
    """

    certificate: float = fd.parameter(0.01, "certificate price today", unit=PRICE_UNIT, above=0)
    drift_certificate: float = fd.parameter(0.0, "growth rate of the certificate price", unit="1/year")
    sigma_certificate: float = fd.parameter(0.07, "volatility of that price", unit="1/√year", above=0)
    rho_price_certificate: float = fd.parameter(0.6, "its correlation with electricity", above=-1, below=1)
    rho_fuel_certificate: float = fd.parameter(0.5, "its correlation with fuel", above=-1, below=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_definite(self, "certificate")
        if math.isinf(self.horizon):
            check_drift(self.drift_certificate, self.r, drift_name="drift_certificate")

    def operator(self) -> fd.Operator:
        process = fd.GBM(
            start=self.certificate,
            drift=self.drift_certificate,
            sigma=self.sigma_certificate,
            unit=PRICE_UNIT,
        )
        return _with_state(
            super().operator(), "certificate", process, self.rho_price_certificate, self.rho_fuel_certificate
        )

    def unit_values(self, x: fd.State) -> tuple[Any, Any]:
        green, dirty = super().unit_values(x)
        return green + x.certificate * self.over_life(self.drift_certificate), dirty


@dataclass(frozen=True, kw_only=True)
class GreenDirtyPermits(GreenDirty, name="green-dirty-permits"):
    """The green-or-dirty option when fossil output must buy a traded emission permit.

    As `green-dirty`, with a third correlated GBM C and C·a(drift_permit) taken from R_d:

        max(V_t + L V, npv − V) = 0 in (E, F, C),    V = max(npv, 0) at the horizon.

    Source: the green-or-dirty working paper, section 2. Its C is `permit`.
    """

    permit: float = fd.parameter(0.01, "permit price today, per MWh of output", unit=PRICE_UNIT, above=0)
    drift_permit: float = fd.parameter(0.0, "growth rate of the permit price", unit="1/year")
    sigma_permit: float = fd.parameter(0.07, "volatility of that price", unit="1/√year", above=0)
    rho_price_permit: float = fd.parameter(0.5, "its correlation with electricity", above=-1, below=1)
    rho_fuel_permit: float = fd.parameter(0.6, "its correlation with fuel", above=-1, below=1)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_definite(self, "permit")

    def operator(self) -> fd.Operator:
        process = fd.GBM(start=self.permit, drift=self.drift_permit, sigma=self.sigma_permit, unit=PRICE_UNIT)
        return _with_state(super().operator(), "permit", process, self.rho_price_permit, self.rho_fuel_permit)

    def unit_values(self, x: fd.State) -> tuple[Any, Any]:
        green, dirty = super().unit_values(x)
        return green, dirty - x.permit * self.over_life(self.drift_permit)


def _check_definite(model: GreenDirty, state: str) -> None:
    names = ("rho_price_fuel", f"rho_price_{state}", f"rho_fuel_{state}")
    a, b, c = (getattr(model, name) for name in names)
    if 1 + 2 * a * b * c - a * a - b * b - c * c <= 1e-12:
        raise fd.InputError(
            f"{', '.join(names)} are {a:g}, {b:g}, {c:g}: their matrix is not positive definite. "
            "Move them towards 0."
        )


def _with_state(
    base: fd.Operator, name: str, process: fd.GBM, rho_price: float, rho_fuel: float
) -> fd.Operator:
    return fd.Operator(
        {**base.states, name: process},
        discount=base.discount,
        correlation={**base.correlation, ("price", name): rho_price, ("fuel", name): rho_fuel},
        unit=base.unit,
    )
