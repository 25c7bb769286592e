"""Whether the bars of `fd.sensitivities` hold on the random problems of `streams.py`, and what they cost.

Run `python benchmarks/sensitivities.py`. Each draw is differentiated in a few of its parameters, and the
truth is the derivative of its closed form. Its exit status is as that of `stores.py`.
"""

import argparse
import dataclasses
import math
import sys
import time
from typing import Any

import numpy as np
from cpu_limit import CpuLimit, TimeUp
from draws import Draw, main
from stream_families import FAMILIES, draw
from tally import Score, Tally

import fdsolve as fd
from problems import CATALOGUE

RTOL = 1e-2
PARAMETERS = 3  # of each draw
STEP = 2e-3  # of a parameter, for the differences of a truth
REPEATS = 5


def true_slopes(case: Any, parameter: str) -> dict[str, fd.Estimate]:
    """By differences of fourth order, whose error is taken from those of second order."""
    level = getattr(case.problem, parameter)
    step = STEP * (abs(level) or 0.1)
    truths = [
        case.truth_of(dataclasses.replace(case.problem, **{parameter: level + k * step}))
        for k in (-2, -1, 1, 2)
    ]
    found = {}
    for name in truths[0]:
        values = np.array([truth[name][0] for truth in truths])
        slope, plain = values @ [1, -8, 8, -1] / (12 * step), values @ [0, -1, 1, 0] / (2 * step)
        found[name] = fd.Estimate(
            slope,
            0.1 * abs(slope - plain) + (truths[0][name][1] + 1e-13 * abs(values[0])) / abs(level or 0.1) * 10,
        )
    return found


def attempt(draw: Draw, family: str, index: int, options: argparse.Namespace) -> tuple[Tally, list[str]]:
    case, limit = draw(family, index, options.seed), CpuLimit(options.seconds)
    numbers = [
        name
        for name, level in vars(case.problem).items()
        if isinstance(level, float) and math.isfinite(level)
    ]
    parameters = np.random.default_rng([options.seed, index]).permutation(numbers)[:PARAMETERS].tolist()
    declared = case.problem.quantities()
    names = [
        name
        for name in case.truth()
        if not (options.value_only and isinstance(declared.get(name), fd.Expected))
    ]
    rtol = options.rtol or RTOL
    label = f"{family} {index} ({', '.join(case.traits)})"
    try:
        with limit:
            result = fd.sensitivities(case.problem, parameters, names, rtol=rtol)
    except (Exception, TimeUp) as error:
        return Tally(seconds=[limit.used]), [f"unsolved: {label}: {type(error).__name__}: {error}"]
    tally, notes = Tally(seconds=[limit.used], solved=1), []
    for parameter in parameters:
        truths = true_slopes(case, parameter)
        for name in names:
            found, truth = result[name][parameter], truths[name]
            tally.scores.append(score := Score.of(found, truth, rtol, 0.0))
            if options.verbose or not score.holds:
                verdict = "holds" if score.holds else "wrong" if score.wrong else "miss"
                notes.append(
                    f"{verdict}: {label}: {name} in {parameter} {found}, true {truth} ({score.bars:.3g} bars)"
                )
    return tally, notes


def cost(model: str = "subsidy-pqs") -> float:
    """The time for each parameter, over that of one solve."""
    problem, seconds = CATALOGUE[model](), {}
    for function in (fd.solve, fd.sensitivities) * REPEATS:
        start = time.perf_counter()
        result = function(problem)
        seconds[function] = min(seconds.get(function, math.inf), time.perf_counter() - start)
    return seconds[fd.sensitivities] / seconds[fd.solve] / len(result.params)


if __name__ == "__main__":
    status = main(__doc__, FAMILIES, draw, count=10, attempt=attempt)
    print(f"\nEach parameter of subsidy-pqs costs {cost():.2f} solves.")
    sys.exit(status)
