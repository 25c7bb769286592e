"""QuantLib's engines, set up from the parameters of the catalogue's American contracts."""

from collections.abc import Sequence
from typing import Any

import QuantLib as ql

TODAY = ql.Date(1, 1, 2030)
DAYS = ql.Actual360()  # so that a quarter of a year is a whole number of days
DOUGLAS = ql.FdmSchemeDesc.Douglas()  # without damping it is the cheapest scheme on these cases
ql.Settings.instance().evaluationDate = TODAY


def finite_differences(problem: Any, grid: Sequence[int]) -> float:
    """The value on `grid`: the nodes along each price (then the variance), and last the time steps."""
    *nodes, steps = grid
    if hasattr(problem, "variance"):
        process = ql.HestonProcess(
            _curve(problem.r),
            _curve(problem.dividend),
            _quote(problem.price),
            problem.variance,
            problem.reversion,
            problem.mean_variance,
            problem.sigma_variance,
            problem.rho,
        )
        return _vanilla(problem, ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, *nodes, 0, DOUGLAS))
    if hasattr(problem, "price"):
        return _vanilla(problem, ql.FdBlackScholesVanillaEngine(_asset(problem), steps, *nodes, 0, DOUGLAS))
    terms = zip(problem.prices, problem.dividends, problem.sigmas, strict=True)
    assets = [_process(price, problem.r, dividend, sigma) for price, dividend, sigma in terms]
    rho = problem.correlation_matrix.tolist()
    option = ql.BasketOption(ql.MaxBasketPayoff(_payoff(problem)), _exercise(problem))
    option.setPricingEngine(
        ql.Fd2dBlackScholesVanillaEngine(*assets, rho[0][1], *nodes, steps, 0, DOUGLAS)
        if len(assets) == 2
        else ql.FdndimBlackScholesVanillaEngine(assets, ql.Matrix(rho), nodes, steps, 0, DOUGLAS)
    )
    return option.NPV()


def extrapolated(problem: Any, grid: Sequence[int]) -> float:
    """Richardson's rule on `grid` and one with half the nodes and a quarter of the steps.

    QuantLib's error is of second order in space and, with early exercise, of first order in time.
    """
    coarse = [*(count // 2 for count in grid[:-1]), grid[-1] // 4]
    return (4 * finite_differences(problem, grid) - finite_differences(problem, coarse)) / 3


def integral_equation(problem: Any, scheme: str) -> float:
    """QdFp, which knows only the plain put and call. `scheme` is "fast" or "accurate"."""
    iteration = getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
    return _vanilla(problem, ql.QdFpAmericanEngine(_asset(problem), iteration))


def _vanilla(problem: Any, engine: Any) -> float:
    option = ql.VanillaOption(_payoff(problem), _exercise(problem))
    option.setPricingEngine(engine)
    return option.NPV()


def _payoff(problem: Any) -> Any:
    return ql.PlainVanillaPayoff(ql.Option.Put if problem.kind == "put" else ql.Option.Call, problem.strike)


def _exercise(problem: Any) -> Any:
    return ql.AmericanExercise(TODAY, TODAY + round(360 * problem.horizon))


def _asset(problem: Any) -> Any:
    return _process(problem.price, problem.r, problem.dividend, problem.sigma)


def _process(price: float, r: float, dividend: float, sigma: float) -> Any:
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, DAYS))
    return ql.BlackScholesMertonProcess(_quote(price), _curve(dividend), _curve(r), volatility)


def _curve(rate: float) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _quote(level: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(float(level)))
