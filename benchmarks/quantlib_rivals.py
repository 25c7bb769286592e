"""QuantLib's engines, set up from the parameters of the contracts that are timed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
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


def seasonal_put(problem: Any, grid: Sequence[int]) -> float:
    """On a variance curve with a point for each day. The `grid` is the nodes and the time steps."""
    days = np.arange(1, round(360 * problem.horizon) + 1)
    sigmas = np.sqrt(np.cumsum(problem.sigma((days - 0.5) / 360) ** 2) / days)
    curve = ql.BlackVarianceCurve(TODAY, [TODAY + day for day in days.tolist()], sigmas.tolist(), DAYS)
    terms = _quote(problem.price), _curve(0.0), _curve(problem.r), ql.BlackVolTermStructureHandle(curve)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, problem.strike), _exercise(problem))
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(ql.BlackScholesMertonProcess(*terms), grid[1], grid[0], 0, DOUGLAS)
    )
    return option.NPV()


def swing(problem: Any, grid: Sequence[int]) -> float:
    """The `grid` is the nodes, and the steps beyond the one that ends on each day of the year."""
    process = _process(problem.price, problem.r, problem.r, problem.sigma, ql.Actual365Fixed())
    exercise = ql.SwingExercise([TODAY + day for day in range(1, problem.dates + 1)])
    payoff = ql.VanillaForwardPayoff(ql.Option.Call, problem.strike)
    option = ql.VanillaSwingOption(payoff, exercise, 0, problem.rights)
    option.setPricingEngine(ql.FdSimpleBSSwingEngine(process, grid[1], grid[0]))
    return option.NPV()


def monthly_asian(problem: Any, grid: Sequence[int]) -> float:
    """The `grid` is the nodes along the price and along the mean, and the time steps."""
    dates = [TODAY + 30 * month for month in range(1, 13)]
    terms = ql.PlainVanillaPayoff(ql.Option.Call, problem.strike), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, *terms)
    process = _process(problem.price, problem.r, 0.0, problem.sigma)
    option.setPricingEngine(ql.FdBlackScholesAsianEngine(process, grid[2], *grid[:2]))
    return option.NPV()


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


def _process(price: float, r: float, dividend: float, sigma: float, days: Any = DAYS) -> Any:
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), sigma, days))
    return ql.BlackScholesMertonProcess(_quote(price), _curve(dividend, days), _curve(r, days), volatility)


def _curve(rate: float, days: Any = DAYS) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days))


def _quote(level: float) -> Any:
    return ql.QuoteHandle(ql.SimpleQuote(float(level)))
