"""`least_squares`: a second opinion that uses no grid."""

import math

import numpy as np

from fdsolve.errors import InputError
from fdsolve.mesh.finiteness import check_finite
from fdsolve.model.problem import Problem
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.clock import STRIDES, Clock
from fdsolve.simulation.crowding import Crowding
from fdsolve.simulation.fitted import FittedRule
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policy import grid_allowance
from fdsolve.simulation.regression import USUAL_DEGREE
from fdsolve.simulation.result import CONFIDENCE, Simulation
from fdsolve.simulation.scope import sample_sizes, solved, stopping_stage, whole_number
from fdsolve.simulation.trial import Trial, run_trial

_USUAL_PATHS = 40_000
_MOST_FITTING_PATHS, _FEWEST_FITTING_PATHS = 100_000, 100
_STORED_STEPS = 5_000_000  # of all the fitting paths together, at 30 to 54 bytes each


def least_squares(
    problem: Problem,
    *,
    paths: int | None = None,
    steps: int | None = None,
    degree: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Value a stopping problem by Longstaff and Schwartz's least-squares Monte Carlo.

    A rule is fitted on one set of `paths` (40000 by default; fewer are fitted on if they would not fit in
    about 300 MB) and valued on another. It regresses on the payoff and on polynomials of `degree` in the
    states: 8, 6 or 4 by default, for one, two or three states. It may stop after each of `steps` steps, by
    default 64, or 128 with no horizon.

    The result is the value of that rule, so it falls short of the optimum by an amount that its error
    bar leaves out. No PDE is solved unless the problem has upstream stages.
    """
    stage = stopping_stage(problem, "least_squares")
    paths, steps, seed = sample_sizes(paths, steps, seed)
    degree = USUAL_DEGREE[len(stage.names)] if degree is None else whole_number("degree", degree, 0, 10)
    check_finite(stage)
    model, inherited = PathModel(stage, None), 0.0
    if stage.upstream:
        solution, live = solved(problem, None)
        model, inherited = PathModel(live.stage, live), grid_allowance(live, solution.at())
    clock = Clock(model, [] if stage.perpetual else stage.breakpoints.get("t", []))
    crowding = Crowding(model, clock, None)

    def run(steps: int) -> Trial:
        times = clock.times(steps, overtime=False)
        count = paths or crowding.affordable(min(_USUAL_PATHS, max(_STORED_STEPS // len(times), 2000)), steps)
        fitting = min(count, _MOST_FITTING_PATHS, _STORED_STEPS // len(times))
        if fitting < _FEWEST_FITTING_PATHS:
            cure = ", or use fd.solve for frequent jumps" * bool(stage.jumps)
            raise InputError(
                f"{len(times) - 1} steps are too many to store: give fewer steps or exercise dates{cure}."
            )
        for_fitting, for_valuing = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
        fitted = FittedRule(model, times, fitting, degree, for_fitting)
        return run_trial(
            model, [fitted.rule], [None] * len(STRIDES), fitted, times, clock.rate, count, for_valuing
        )

    trial = crowding.resolved(run, steps, clock.usual_steps(256) // (2 if stage.perpetual else 4))
    value, standard_error = trial.mean([stage.sign], [1, 0, 0])
    bias, cutoff = _bias(trial), float(trial.cutoff[0])
    return Simulation(
        value=Estimate(value, CONFIDENCE * standard_error + bias + cutoff + inherited),
        standard_error=standard_error,
        correction=0.0,
        bias=bias,
        cutoff=cutoff,
        paths=trial.tally.count,
        steps=trial.steps,
        seed=seed,
    )


def _bias(trial: Trial) -> float:
    """The effect of discrete dates, from thinning them. It falls as the step, or at worst as its root."""
    first, second = (abs(trial.mean([1], strides)[0]) for strides in ([1, -1, 0], [0, 1, -1]))
    return first and first / (min(max(second / first, math.sqrt(2)), 2.0) - 1)
