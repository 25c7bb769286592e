"""How often the error bars hold, and how wide they are, on random problems with known answers.

Run `python benchmarks/error_bars.py`. The exit status is 0 if at least 99% hold and none is padded.
No truth comes from fdsolve: each is a closed form, or is from `early_exercise.py`.
"""

import argparse
import math
import statistics
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from early_exercise import american, bermudan
from tally import NEEDED, Score, Tally, print_header, print_row

import fdsolve as fd
from problems import CATALOGUE

Option, Basket = CATALOGUE["american-option"], CATALOGUE["american-basket"]
Random = np.random.Generator
LIMITS = fd.Limits(work=5e8)
ROUNDING = 1e-12  # of the formulas, relative to the problem's scale
COLUMNS = ("Estimates", "Hold", "Median bar / true error", "Median bar / tolerance", "Worst error / bar")


class Case(NamedTuple):
    problem: Any
    rtol: float
    truth: dict[str, fd.Estimate]


def log_uniform(random: Random, lower: float, upper: float, size: int | None = None) -> Any:
    return np.exp(random.uniform(math.log(lower), math.log(upper), size)).tolist()


def exact(problem: Any, *names: str) -> dict[str, fd.Estimate]:
    x = fd.State({name: process.start for name, process in problem.operator().states.items()})
    formulas = problem.formulas()
    return {name: fd.Estimate(formulas[name].exact(x)) for name in names}


def early(option: Any, *names: str) -> dict[str, fd.Estimate]:
    """The truth for one asset, with early exercise before a finite horizon."""
    truth = american(option) if option.exercise == "american" else bermudan(option)
    return {name: truth[name] for name in names}


def option_terms(random: Random, horizon: float) -> dict[str, Any]:
    strike, sigma = log_uniform(random, 1e-4, 1e6), log_uniform(random, 0.03, 1.0)
    spread = min(sigma * math.sqrt(min(horizon, 10.0)), 1.0)
    return {
        "kind": str(random.choice(["put", "call"])),
        "strike": strike,
        "price": strike * math.exp(spread * random.uniform(-2, 2)),
        "sigma": sigma,
        "r": log_uniform(random, 0.005, 0.15),
        "dividend": log_uniform(random, 0.005, 0.15),
        "horizon": horizon,
    }


def basket(random: Random, assets: int, **terms: Any) -> Any:
    strike, sigmas = log_uniform(random, 1e-2, 1e4), log_uniform(random, 0.08, 0.6, assets)
    spreads = np.minimum(np.multiply(sigmas, math.sqrt(min(terms["horizon"], 5.0))), 0.7)
    return Basket(
        **{"payoff_on": "geometric"} | terms,
        kind=str(random.choice(["put", "call"])),
        strike=strike,
        prices=(strike * np.exp(spreads * random.uniform(-1, 1, assets))).tolist(),
        sigmas=sigmas,
        dividends=log_uniform(random, 0.01, 0.12, assets),
        r=log_uniform(random, 0.01, 0.12),
        correlation=random.uniform(-0.9 if assets == 2 else -0.4, 0.95),
    )


def reduced(problem: Any) -> dict[str, fd.Estimate]:
    """A geometric basket is an option on one asset."""
    sigma, dividend = problem.geometric_mean_dynamics
    terms = {name: getattr(problem, name) for name in ("kind", "strike", "r", "horizon", "exercise")}
    option = Option(price=statistics.geometric_mean(problem.prices), sigma=sigma, dividend=dividend, **terms)
    return early(option, "value")


def perpetual_option(random: Random) -> Case:
    problem = Option(**option_terms(random, math.inf))
    names = ("value", "threshold", "delta", "gamma")[: random.choice([1, 2, 4])]
    return Case(problem, log_uniform(random, 1e-6, 1e-2), exact(problem, *names))


def european_option(random: Random) -> Case:
    problem = Option(**option_terms(random, log_uniform(random, 0.02, 30)), exercise="european")
    names = ("value", "delta", "gamma")[: random.choice([1, 3])]
    return Case(problem, log_uniform(random, 1e-6, 1e-2), exact(problem, *names))


def american_option(random: Random) -> Case:
    problem = Option(**option_terms(random, log_uniform(random, 0.05, 30)))
    names, rtol = (
        ("value", "threshold", "delta", "gamma")[: random.choice([1, 2, 4])],
        log_uniform(random, 1e-4, 1e-2),
    )
    return Case(problem, rtol, early(problem, *names))


def european_basket(random: Random) -> Case:
    index = str(random.choice(["geometric", "max", "min"]))
    problem = basket(random, 2, horizon=log_uniform(random, 0.1, 10), exercise="european", payoff_on=index)
    return Case(problem, log_uniform(random, 1e-4, 1e-2), exact(problem, "value"))


def perpetual_basket(random: Random) -> Case:
    problem = basket(random, 2, horizon=math.inf, exercise="american")
    return Case(problem, log_uniform(random, 3e-4, 1e-2), exact(problem, "value"))


@dataclass(frozen=True, kw_only=True)
class Exchange(fd.Problem):
    """The right to pay one random price for another, which is a call on their ratio."""

    assets: Any
    horizon: float

    def operator(self) -> fd.Operator:
        return self.assets.operator()

    def payoff(self, x: fd.State) -> Any:
        return x.price_1 - x.price_2

    def quantities(self) -> dict[str, fd.Threshold]:
        return {"threshold": fd.Threshold("price_1")}


def exchange_option(random: Random) -> Case:
    horizon = math.inf if random.random() < 0.7 else log_uniform(random, 0.2, 20)
    assets = basket(random, 2, horizon=horizon, exercise="american")
    (first, second), rho = assets.sigmas, assets.correlation
    ratio = Option(
        kind="call",
        price=assets.prices[0],
        strike=assets.prices[1],
        dividend=assets.dividends[0],
        r=assets.dividends[1],
        sigma=math.sqrt(first**2 + second**2 - 2 * rho * first * second),
        horizon=horizon,
    )
    truth = (exact if math.isinf(horizon) else early)(ratio, "value", "threshold")
    return Case(Exchange(assets=assets, horizon=horizon), log_uniform(random, 1e-3, 1e-2), truth)


def early_basket(random: Random) -> Case:
    exercise = "american" if random.random() < 0.7 else int(random.integers(2, 12))
    problem = basket(random, 2, horizon=log_uniform(random, 0.1, 30), exercise=exercise)
    return Case(problem, log_uniform(random, 3e-4, 1e-2), reduced(problem))


def three_assets(random: Random) -> Case:
    exercise, horizon = [("european", 1.0), ("american", 1.0), ("american", math.inf)][random.integers(3)]
    problem = basket(random, 3, horizon=horizon * log_uniform(random, 0.2, 5), exercise=exercise)
    truth = reduced(problem) if exercise == "american" and horizon == 1 else exact(problem, "value")
    return Case(problem, log_uniform(random, 1e-3, 1e-2), truth)


FAMILIES: dict[str, tuple[Callable[[Random], Case], int]] = {
    "perpetual option": (perpetual_option, 400),
    "European option": (european_option, 400),
    "American option": (american_option, 200),
    "European basket of 2": (european_basket, 200),
    "perpetual basket of 2": (perpetual_basket, 150),
    "American or Bermudan basket of 2": (early_basket, 150),
    "exchange option": (exchange_option, 100),
    "basket of 3": (three_assets, 50),
}


def scores(case: Case) -> Iterator[tuple[str, Score]]:
    try:
        solution = fd.solve(
            case.problem, rtol=case.rtol, quantities=list(case.truth), threads=1, limits=LIMITS
        )
    except fd.ConvergenceError as error:
        print(f"unsolved: {case.problem} rtol={case.rtol:.3g}: {error}", file=sys.stderr)
        if (solution := error.solution) is None:
            return
    for name, truth in case.truth.items():
        found = solution.quantities[name]
        scale = next(iter(case.problem.operator().states.values())).start ** {"delta": 0, "gamma": -1}.get(
            name, 1
        )
        score = Score.of(found, truth, case.rtol, ROUNDING * scale)
        if not score.holds:
            print(f"miss: {name} {found}, true {truth}: {case.problem} rtol={case.rtol:.3g}", file=sys.stderr)
        yield name, score


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of problems")
    parser.add_argument("--only", default="", help="part of a family's name")
    options, start = parser.parse_args(), time.process_time()
    print_header(COLUMNS)
    by_quantity: dict[str, Tally] = defaultdict(Tally)
    total, problems = Tally(), 0
    for number, (family, (draw, count)) in enumerate(FAMILIES.items()):
        tally = Tally()
        for index in range(round(count * options.scale) if options.only in family else 0):
            problems += 1
            for name, score in scores(draw(np.random.default_rng([options.seed, number, index]))):
                tally.scores.append(score)
                by_quantity[name].scores.append(score)
        if tally.scores:
            print_row(family, tally, COLUMNS)
        total.add(tally)
    for name, tally in by_quantity.items():
        print_row(f"every {name}", tally, COLUMNS)
    print_row("all", total, COLUMNS)
    print(f"\n{problems} problems in {time.process_time() - start:.0f} s")
    padded = total.padding > 10 and total.share_of_tolerance >= 0.3
    return 0 if total.held >= NEEDED and not padded else 1


if __name__ == "__main__":
    sys.exit(main())
