"""Every catalogue model at random parameters: the share solved, and whether the answers are sound.

Run `python benchmarks/robustness.py`. The exit status is 0 if no draw ends in a stray exception, a NaN
or a broken inequality. Where a model has an exact formula, the error bars are checked against it too.
"""

import argparse
import math
import sys
import time
import zlib
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fdsolve as fd
from fdsolve.model.parameters import Parameter, declared_parameters
from problems import CATALOGUE

Random = np.random.Generator
FORMULA_ERROR = 1e-7  # some of the closed forms rest on quadrature
FRACTIONS = ("labour_share", "returns_to_scale", "availability", "load_green", "load_dirty")


@dataclass
class Trial:
    """`outcome` is "solved", "refused", "unconverged" or "unsound". `missed` bars do not hold."""

    outcome: str
    note: str = ""
    checked: int = 0
    missed: list[str] = field(default_factory=list)


def log_uniform(random: Random, lower: float, upper: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(lower), math.log(upper))):.3g}")


def number(random: Random, name: str, default: float, declared: Parameter) -> float:
    """A level from a wide range that suits the parameter's kind, or sometimes an end of its valid range."""
    valid = declared.range
    ends = [end for end in (valid.at_least, valid.at_most) if end is not None] + [math.inf] * valid.infinite
    if ends and random.random() < 0.08 * len(ends):
        return float(random.choice(ends))
    if name.startswith(("rho", "correlation")):
        return round(random.uniform(-1, 1), 2)
    if name.startswith("drift"):
        return round(random.uniform(-0.08, 0.08), 3)
    if name in ("r", "dividend", "dividends", "shortfall"):
        return log_uniform(random, 0.005, 0.25) * (-0.2 if random.random() < 0.1 else 1)
    if name.startswith("sigma") and default < 0.5:
        return log_uniform(random, 0.01, 1.0)
    if name in FRACTIONS:
        return round(random.uniform(0.05, 0.98), 2)
    if name == "elasticity" and valid.above is None:
        return round(random.uniform(-6, 4.4), 1)
    if name == "firms":
        return int(random.integers(1, 50))
    if declared.unit == "years":
        return log_uniform(random, 0.05, 100)
    if not default:
        return log_uniform(random, 0.01, 3) * (1000 * random.choice([-1, 1]) if name == "excess" else 1)
    return log_uniform(random, default / 5, default * 5)


def parameter(random: Random, name: str, declared: Parameter, assets: int) -> Any:
    default = declared.default
    if isinstance(default, list):
        return [number(random, name, default[0], declared) for _ in range(assets)]
    if random.random() < 0.3:
        return default
    if isinstance(default, bool):
        return not name.startswith("slip") and bool(random.random() < 0.5)
    if declared.choices:
        options = [*declared.choices, int(random.integers(1, 30))] if declared.range else declared.choices
        return options[random.integers(len(options))]
    return number(random, name, default, declared)


def draw(model: str, index: int, seed: int = 0) -> tuple[fd.Problem, dict[str, Any]]:
    """A problem that the model accepts as valid, and its changed parameters."""
    random = np.random.default_rng([seed, zlib.crc32(model.encode()), index])
    declared = declared_parameters(CATALOGUE[model])
    while True:
        assets = 2 + (random.random() < 0.25)
        params = {name: parameter(random, name, each, assets) for name, each in declared.items()}
        try:
            problem = CATALOGUE[model](**params)
        except fd.InputError:
            continue
        return problem, {name: value for name, value in params.items() if value != declared[name].default}


def trial(problem: fd.Problem, limits: fd.Limits | None = None) -> Trial:
    """Solve with the defaults. Any exception but the product's own is left to rise."""
    try:
        solution = fd.solve(problem, threads=1, limits=limits)
    except fd.InputError as error:
        return Trial("refused", str(error))
    except fd.ConvergenceError as error:
        return Trial("unconverged", str(error))
    if fault := broken_inequality(solution):
        return Trial("unsound", fault)
    result, formulas = Trial("solved"), problem.formulas()
    starts = {name: process.start for name, process in problem.operator().states.items()}
    today = fd.State(
        starts, mode=next((d.start for d in problem.decisions() if isinstance(d, fd.Modes)), None)
    )
    for name, found in solution.quantities.items():
        exact = formulas[name].exact if name in formulas else None
        if exact and (truth := exact(today)) is not None:
            truth, result.checked = float(truth), result.checked + 1
            if found.value != truth and not abs(found.value - truth) <= (
                found.error + FORMULA_ERROR * abs(found.value) + 1e-13
            ):
                result.missed.append(f"{name} is {found}, and exactly {truth:.9g}")
    return result


def broken_inequality(solution: fd.Solution) -> str:
    for name, found in solution.quantities.items():
        if math.isnan(found.value) or not 0 <= found.error < math.inf:
            return f"{name} is {found}"
    value = solution.quantities["value"]
    if not math.isfinite(value.value):
        return f"the value is {value}"
    if solution.problem not in ("spread-plant", "capacity-lag") and value.value + value.error < 0:
        return f"the value of an option is {value}"
    npv = dict(solution.quantities).get("npv")
    if npv and value.value + value.error < npv.value - npv.error:
        return f"the value, {value}, is below that of investing now, {npv}"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=100, help="for each model")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=list(CATALOGUE), help="names of models")
    parser.add_argument("--work", type=float, default=fd.Limits().work, help="the limit for each solve")
    options, total = parser.parse_args(), Counter()
    print("| Model | Draws | Solved | Refused | Unconverged | Bars checked | Hold | Median ms | Slowest s |")
    print("|---|---|---|---|---|---|---|---|---|")
    for model in options.only:
        counts, times = Counter(), []
        for index in range(options.draws):
            (problem, params), start = draw(model, index, options.seed), time.process_time()
            try:
                result = trial(problem, fd.Limits(work=options.work))
            except Exception as error:  # counted, so that one fault does not hide the others
                result = Trial("unsound", f"{type(error).__name__}: {error}")
            times.append(time.process_time() - start)
            counts.update({result.outcome: 1, "checked": result.checked, "missed": len(result.missed)})
            if result.note or result.missed:
                note = result.note or "; ".join(result.missed)
                print(f"{result.outcome} {model} {index} {params} {times[-1]:.1f} s: {note}", file=sys.stderr)
        total += counts
        print(row(model, counts), f"{1e3 * np.median(times):.0f} | {max(times):.1f} |", flush=True)
    print(row("all", total), "| |")
    return 1 if total["unsound"] else 0


def row(label: str, counts: Counter[str]) -> str:
    outcomes = [counts[name] for name in ("solved", "refused", "unconverged")]
    cells = [label, sum(outcomes) + counts["unsound"], *outcomes]
    return (
        "| " + " | ".join(map(str, [*cells, counts["checked"], counts["checked"] - counts["missed"]])) + " |"
    )


if __name__ == "__main__":
    sys.exit(main())
