"""A put or a call on an index of two or three assets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

import fdsolve as fd
from problems.benchmarks.contract import Contract, exercise_parameter, kind_parameter
from problems.common import built_from, check_correlations

INDICES = {
    "max": lambda prices: reduce(np.maximum, prices),
    "min": lambda prices: reduce(np.minimum, prices),
    "average": lambda prices: sum(price / len(prices) for price in prices),
    "geometric": lambda prices: math.prod(price ** (1 / len(prices)) for price in prices),
}


@dataclass(frozen=True, kw_only=True)
class AmericanBasket(Contract, name="american-basket"):
    """A put or a call on the highest, lowest or mean price of two or three assets.

    Equation: min(rV − V_t − LV, V − g) = 0, where g is the payoff on the index and
    LV = ½ Σ ρᵢⱼ σᵢ σⱼ Sᵢ Sⱼ Vᵢⱼ + Σ (r − qᵢ) Sᵢ Vᵢ. Bermudan and European contracts meet g only on
    their dates. The default is Bermudan.

    Boundary: V = g at the horizon, and V is linear in the prices far from the strike.

    Source: the defaults are the max-call of Andersen and Broadie (2004).

    Symbols: Sᵢ = prices (the states price_1, price_2, price_3), σᵢ = sigmas, qᵢ = dividends,
    ρᵢⱼ = correlation.
    """

    prices: Sequence[float] = fd.parameter([100.0, 100.0], "prices of the assets today", above=0)
    sigmas: Sequence[float] = fd.parameter([0.2, 0.2], "their volatilities", unit="1/√year", at_least=0)
    dividends: Sequence[float] = fd.parameter([0.1, 0.1], "their dividend yields", unit="1/year")
    correlation: float | Sequence[Sequence[float]] = fd.parameter(
        0.0, "one number for every pair, or a matrix", at_least=-1, at_most=1
    )
    payoff_on: str = fd.parameter("max", "index of the prices", choices=tuple(INDICES))
    kind: str = kind_parameter("call")
    strike: float = fd.parameter(100.0, "exercise price", above=0)
    r: float = fd.parameter(0.05, "interest rate", unit="1/year")
    horizon: float = fd.parameter(3.0, "time to expiry", unit="years", at_least=0, infinite=True)
    exercise: str | int = exercise_parameter(9)

    def __post_init__(self) -> None:
        super().__post_init__()
        if _shape(self.prices) not in ((2,), (3,)):
            raise fd.InputError(f"prices is {self.prices!r}: give a list of two or three numbers.")
        for name in ("sigmas", "dividends"):
            if _shape(getattr(self, name)) != (len(self.prices),):
                raise fd.InputError(
                    f"{name} is {getattr(self, name)!r}: give a list of {len(self.prices)} numbers, one "
                    "for each of the prices."
                )
        self._check_correlation()
        if math.isinf(self.horizon):
            self._check_perpetual_index()

    def _check_correlation(self) -> None:
        n = len(self.prices)
        if _shape(self.correlation) not in ((), (n, n)):
            raise fd.InputError(f"correlation is {self.correlation!r}: give a number or a {n} × {n} matrix.")
        rho = self.correlation_matrix
        if max(np.abs(rho - rho.T).max(), np.abs(rho.diagonal() - 1).max()) > 1e-12:
            raise fd.InputError(f"correlation is {self.correlation!r}: make it symmetric, with diagonal 1.")
        if n == 3:
            check_correlations({f"correlation[{i}][{j}]": rho[i, j] for i, j in combinations(range(n), 2)})

    def _check_perpetual_index(self) -> None:
        if self.payoff_on == "geometric":
            self.check_perpetual(*self.geometric_mean_dynamics, "the yield that dividends give the index")
        elif (self.kind, self.payoff_on) in (("call", "max"), ("call", "average"), ("put", "min")):
            # Here any one asset can drive the payoff alone.
            for i, (sigma, dividend) in enumerate(zip(self.sigmas, self.dividends, strict=True)):
                self.check_perpetual(sigma, dividend, f"dividends[{i}]")

    @property
    def names(self) -> list[str]:
        return [f"price_{i + 1}" for i in range(len(self.prices))]

    @property
    def correlation_matrix(self) -> np.ndarray:
        rho = np.asarray(self.correlation, dtype=float)
        return rho if rho.ndim else np.where(np.eye(len(self.prices)), 1.0, rho)

    @property
    def geometric_mean_dynamics(self) -> tuple[float, float]:
        """The volatility and the dividend yield of the geometric mean, which is a GBM too."""
        sigmas = np.asarray(self.sigmas, dtype=float)
        variance = max(float(sigmas @ self.correlation_matrix @ sigmas), 0.0) / len(sigmas) ** 2
        return math.sqrt(variance), float(np.mean(self.dividends) + (np.mean(sigmas**2) - variance) / 2)

    def index(self, x: fd.State) -> Any:
        return INDICES[self.payoff_on]([getattr(x, name) for name in self.names])

    def operator(self) -> fd.Operator:
        names, rho = self.names, self.correlation_matrix
        states = {
            name: fd.GBM(
                start=self.prices[i], drift=self.r - self.dividends[i], sigma=self.sigmas[i], unit="money"
            )
            for i, name in enumerate(names)
        }
        pairs = {(names[i], names[j]): float(rho[i, j]) for i, j in combinations(range(len(names)), 2)}
        return fd.Operator(states, discount=self.r, correlation=pairs, unit="money")

    def payoff(self, x: fd.State) -> Any:
        return self.intrinsic(self.index(x))

    def formulas(self) -> dict[str, fd.Formula]:
        from problems.benchmarks.closed_forms.basket import stulz
        from problems.benchmarks.closed_forms.option import OneAsset, Terms

        terms, rho = built_from(Terms, self), float(self.correlation_matrix[0, 1])

        def value(x: fd.State) -> Any:
            if x.t >= self.horizon:
                return self.payoff(x)
            if self.payoff_on == "geometric":
                greeks = OneAsset(terms, *self.geometric_mean_dynamics).greeks(self.index(x), x.t)
                return None if greeks is None else greeks.value
            if self.payoff_on != "average" and len(self.prices) == 2 and self.dates == 1:
                years, pick = self.horizon - x.t, 1 if self.payoff_on == "max" else -1
                return stulz(terms, [x.price_1, x.price_2], years, pick, self.sigmas, self.dividends, rho)
            return None

        return {"value": fd.Formula(exact=value)}


def _shape(value: Any) -> tuple[int, ...] | None:
    """The shape of nested lists, or None if they are ragged."""
    try:
        return np.shape(value)
    except ValueError:
        return None
