"""Time to a given accuracy, beside QuantLib and SciPy. Run `make bench`.

Both sides are timed in turn on one thread, and each is checked against the reference value. The exit
status is 1 if either side misses its tolerance.
"""

import argparse
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import quantlib_rivals as rivals
from scipy import stats
from sparse_rival import SparseRival
from users_models import MonthlyAsian, SeasonalPut, Swing

import fdsolve as fd
from problems import CATALOGUE

Grid = tuple[int, ...]
Rival = Callable[[Any, Grid], float]


class Case(NamedTuple):
    """`grid` is the cheapest found on which QuantLib meets `rtol`: its nodes, then its time steps."""

    label: str
    problem: Any
    rtol: float
    truth: float
    grid: Grid

    def ours(self, rtol: float | None = None) -> float:
        solution = fd.solve(self.problem, rtol=rtol or self.rtol, quantities=["value"], threads=1)
        return solution.quantities["value"].value

    def error(self, value: float) -> float:
        return abs(value / self.truth - 1)


PUT, BASKET = CATALOGUE["american-option"](), partial(CATALOGUE["american-basket"], exercise="american")
THREE_ASSETS = BASKET(
    prices=[100.0] * 3,
    sigmas=[0.2] * 3,
    dividends=[0.1] * 3,
    correlation=[[1, -0.25, 0.25], [-0.25, 1, 0.3], [0.25, 0.3, 1]],
)
# The true values come from an integral equation, from quadrature, and from extrapolated finite differences.
CASES = [
    Case("put", PUT, 1e-4, 4.8206438, (500, 850)),
    Case("put", PUT, 1e-5, 4.8206438, (1200, 10_000)),
    Case("max-call on 2 assets", BASKET(), 1e-3, 14.2345, (150, 150, 375)),
    Case("Heston put", CATALOGUE["american-heston"](), 1e-4, 0.5200319, (480, 96, 950)),
    Case("max-call on 3 assets", THREE_ASSETS, 1e-3, 18.20167, (47, 47, 47, 244)),
]
# QuantLib stays within the tolerance on these grids and on finer ones.
USERS_CASES: list[tuple[Case, Rival]] = [
    (Case("put with a seasonal volatility", SeasonalPut(), 1e-4, 5.094604, (400, 1000)), rivals.seasonal_put),
    (Case("daily swing", Swing(), 1e-3, 134.61508, (60, 1)), rivals.swing),
    (Case("monthly Asian", MonthlyAsian(), 1e-3, 8.474289537, (80, 160, 6)), rivals.monthly_asian),
]


def timed(function: Callable[[], Any], at_least: float = 0.15) -> tuple[float, Any]:
    """The median seconds of as many calls as fill `at_least`, and the last result."""
    times: list[float] = []
    while sum(times) < at_least:
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return statistics.median(times), result


def in_turn(sides: list[Callable[[], Any]], rounds: int) -> list[tuple[float, Any]]:
    """Each side's median time over the rounds, and its result."""
    runs = zip(*([timed(side) for side in sides] for _ in range(rounds)), strict=True)
    return [(statistics.median(seconds for seconds, _ in run), run[-1][1]) for run in runs]


def scaled(grid: Grid, factor: float) -> Grid:
    """`factor` times the nodes and its square times the steps, rounded so that they can be halved."""
    *nodes, steps = grid
    return *(2 * max(round(count * factor / 2), 4) for count in nodes), 4 * max(
        round(steps * factor**2 / 4), 1
    )


def cheapest_extrapolation(case: Case) -> Grid:
    """The smallest pair of grids that meets the tolerance, as the next two do: one alone may be luck."""
    met: list[Grid] = []
    for step in range(40):
        grid = scaled(case.grid, 0.05 * 1.1**step)
        met = [*met, grid] if case.error(rivals.extrapolated(case.problem, grid)) <= case.rtol else []
        if len(set(met)) == 3:
            return met[0]
    return case.grid


def against_quantlib(case: Case, rounds: int) -> tuple[str, bool]:
    pair, _ = cheapest_extrapolation(case), case.ours()
    sides = [
        case.ours,
        partial(rivals.finite_differences, case.problem, case.grid),
        partial(rivals.extrapolated, case.problem, pair),
    ]
    if case.problem is PUT:
        sides.append(partial(rivals.integral_equation, PUT, "fast" if case.rtol > 5e-5 else "accurate"))
    results = in_turn(sides, rounds)
    (ours, _), (plain, _), *harder = results
    cheaper = rivals.finite_differences(case.problem, [round(0.9 * count) for count in case.grid])
    sound = all(case.error(value) <= case.rtol for _, value in results) and case.error(cheaper) > case.rtol
    return _row(case, ours, plain, [seconds for seconds, _ in harder], sound), sound


def against_steady_grid(case: Case, rival: Rival, rounds: int) -> tuple[str, bool]:
    case.ours()
    (ours, _), (theirs, _) = results = in_turn([case.ours, partial(rival, case.problem, case.grid)], rounds)
    sound = all(case.error(value) <= case.rtol for _, value in results)
    return _row(case, ours, theirs, [], sound), sound


def _row(case: Case, ours: float, plain: float, harder: list[float], sound: bool) -> str:
    """From the seconds of each side."""
    cells = [
        f"{case.label} | {case.rtol:.0e} | {1e3 * ours:.3g}",
        f"{' × '.join(map(str, case.grid))} | {1e3 * plain:.0f}",
        f"**{plain / ours:.{0 if plain > 10 * ours else 1}f}**",
        *(f"{seconds / ours:.2g}" for seconds in harder),
        *[""] * (2 - len(harder)),
    ]
    return f"| {' | '.join(cells)} |" + " OUTSIDE THE TOLERANCE" * (not sound)


def against_scipy(rounds: int) -> tuple[str, bool]:
    ours = partial(fd.solve, CATALOGUE["subsidy-pqs"](), grid=513, quantities=["value"], threads=1)
    rival = SparseRival(ours())
    (our_time, _), (their_time, values) = in_turn([ours, rival.solve], rounds)
    difference = rival.difference(values)
    text = (
        f"subsidy-pqs on 513²: fdsolve {our_time:.3f} s, policy iteration on spsolve {their_time:.2f} s, "
        f"ratio **{their_time / our_time:.0f}**; the values differ by at most {difference:.0e}."
    )
    return text, difference < 1e-5


class Cavern(fd.Problem):
    """A year of gas storage, which is worth 6.67706 by Gaussian sums over whole lots."""

    horizon = 1.0

    def season(self, x: fd.State) -> Any:
        return np.log(30) + 0.25 * np.cos(2 * np.pi * (x.t - 0.7))

    def operator(self) -> fd.Operator:
        log_price = fd.OU(start=np.log(27), mean=self.season, speed=3.0, sigma=0.6)
        stock = fd.Diffusion(start=0.0, drift=lambda x: x.control, sigma=0, lower=0, upper=1)
        return fd.Operator({"log_price": log_price, "stock": stock}, discount=0.05)

    def flow(self, x: fd.State) -> Any:
        return -x.control * np.exp(x.log_price) - 0.3 * np.abs(x.control)

    def decisions(self) -> list[Any]:
        return [fd.Control(values=[-4, 0, 2])]


def store_against_subsidy(rounds: int) -> tuple[str, bool]:
    sides = [partial(fd.solve, problem, threads=1) for problem in (Cavern(), CATALOGUE["subsidy-pqs"]())]
    for side in sides:
        side()
    (store, solution), (subsidy, _) = in_turn([*sides], rounds)
    text = (
        f"A year of gas storage: {store:.3f} s, or **{store / subsidy:.1f}** default solves of subsidy-pqs."
    )
    return text, abs(solution.quantities["value"].value / 6.67706 - 1) <= 1e-3


@dataclass(frozen=True, kw_only=True)
class MertonPut(fd.Problem):
    """An American put on a price that crashes at some `rate`, and otherwise drifts up to make that good."""

    rate: float = 0.1
    r: float = 0.05
    crash: tuple[float, float] = (-0.9, 0.45)  # the mean and the deviation of its logarithm
    horizon: float = 0.25

    def market(self, sigma: Any, **others: Any) -> fd.Operator:
        mean, deviation = self.crash
        drift = self.r - self.rate * math.expm1(mean + deviation**2 / 2)
        return fd.Operator(
            {"price": fd.GBM(start=100.0, drift=drift, sigma=sigma), **others},
            discount=self.r,
            correlation={("price", name): -0.5 for name in others},
            jumps=[fd.Jump("price", rate=self.rate, factor=stats.lognorm(deviation, scale=math.exp(mean)))]
            if self.rate
            else [],
        )

    def operator(self) -> fd.Operator:
        return self.market(0.15)

    def payoff(self, x: fd.State) -> Any:
        return 100 - x.price


class BatesPut(MertonPut):
    def operator(self) -> fd.Operator:
        variance = fd.CIR(start=0.04, mean=0.04, speed=2.0, sigma=0.25)
        return self.market(lambda x: np.sqrt(x.variance), variance=variance)


def jumps_against_none(rounds: int) -> tuple[str, bool]:
    """The true values come from Fourier steps between exercise dates, extrapolated."""
    bates, lines, sound = BatesPut(rate=0.2, r=0.03, crash=(-0.5, 0.4), horizon=0.5), [], True
    for name, put, rtol, truth in (("Merton", MertonPut(), 1e-4, 3.241254), ("Bates", bates, 1e-3, 6.71433)):
        sides = [partial(fd.solve, problem, threads=1) for problem in (put, replace(put, rate=0.0))]
        for side in sides:
            side()
        (jumping, solution), (plain, _) = in_turn([*sides], rounds)
        lines.append(
            f"{name}'s American put: {1e3 * jumping:.0f} ms, or **{jumping / plain:.1f}** times the same "
            "without jumps."
        )
        sound &= abs(solution.quantities["value"].value / truth - 1) <= rtol
    return "\n".join(lines), sound


def curves(case: Case) -> Iterator[tuple[str, list[Callable[[], float]]]]:
    grids = [scaled(case.grid, 2.0**-power) for power in (2.5, 2, 1.5, 1, 0.5, 0)]
    yield "fdsolve", [partial(case.ours, case.rtol * factor) for factor in (30, 10, 3, 1, 0.3)]
    yield "QuantLib", [partial(rivals.finite_differences, case.problem, grid) for grid in grids]
    yield "QuantLib, extrapolated", [partial(rivals.extrapolated, case.problem, grid) for grid in grids[:-1]]


def draw(path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.2), layout="constrained")
    for ax, case in zip(figure.subplots(1, 4, sharey=True), CASES[1:], strict=True):
        for (label, solves), colour in zip(curves(case), ("#0072B2", "#D55E00", "#E69F00"), strict=True):
            times, values = zip(*map(timed, solves), strict=True)
            ax.loglog(
                [1e3 * t for t in times], list(map(case.error, values)), "o-", color=colour, label=label
            )
        ax.set(title=case.label, xlabel="time (ms)")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("relative error of the value")
    figure.axes[-1].legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=110)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--plot", metavar="FILE.png", help="also draw error against time")
    options, sound = parser.parse_args(), True
    print("| Case | rtol | fdsolve, ms | QuantLib's grid | QuantLib, ms | Ratio | Extrapolated | QdFp |")
    print("|---|---|---|---|---|---|---|---|")
    rows = [partial(against_quantlib, case) for case in CASES]
    for measured in (*rows, *(partial(against_steady_grid, *pair) for pair in USERS_CASES)):
        row, met = measured(options.rounds)
        print(row, flush=True)
        sound &= met
    for compared in (against_scipy, store_against_subsidy, jumps_against_none):
        text, met = compared(options.rounds)
        print(f"\n{text}")
        sound &= met
    if options.plot:
        draw(options.plot)
    return 0 if sound else 1


if __name__ == "__main__":
    sys.exit(main())
