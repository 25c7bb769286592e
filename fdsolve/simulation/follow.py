"""`simulate`: the value of following a policy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fdsolve.arrays import Array
from fdsolve.driver.solution import Solution
from fdsolve.errors import InputError
from fdsolve.model.problem import Problem
from fdsolve.model.state import Function
from fdsolve.results.estimate import Estimate
from fdsolve.simulation.approximation import GridApproximation
from fdsolve.simulation.clock import BLOCK, STRIDES, Clock
from fdsolve.simulation.crowding import Crowding
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.policy import SolvedRule, grid_allowance
from fdsolve.simulation.result import CONFIDENCE, Simulation
from fdsolve.simulation.rules import Rule, users_rule
from fdsolve.simulation.scope import followed_stage, has_choice, sample_sizes, solved
from fdsolve.simulation.trial import Trial, run_trial

_PATH_STEPS = 6_144_000  # the default effort, doubled to measure a loss
_MANY_STEPS, _FEWEST_PATHS = 4096, {False: 4000, True: 1000}  # by whether the dates make more steps than that
_LEFT = 0.75  # of the change between two extrapolations; 0.55 is left if the error falls as step^1.5
_LEFT_AT_WORST = 1 / (math.sqrt(2) - 1)  # and this if it falls as the root of the step


def simulate(
    problem: Problem,
    *,
    rule: Function | None = None,
    solution: Solution | None = None,
    paths: int | None = None,
    steps: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Follow the PDE's policy along simulated paths from today's state, and return its value.

    Its stopping rule may give way to `rule(x)`, which returns true, or a number that is not negative, where
    to stop. A rule of yours is also set against the PDE's on the same paths, which gives its `loss`.
    `solution` saves solving the problem again.

    By default there are 12000 `paths`, or 20000 with a `rule`, of 512 `steps`. Steps are fewer if
    stopping is tied to dates, and more if a state reverts quickly or jumps often. The same `seed` gives
    the same result.

    The PDE's slopes cancel most of the noise, through terms whose mean is zero whatever the PDE says. So
    the result does not rest on the PDE's value being right.
    """
    stage = followed_stage(problem, "simulate")
    paths, steps, seed = sample_sizes(paths, steps, seed)
    if rule is not None and not callable(rule):
        raise InputError(
            f"rule is {rule!r}: give a function that says where to stop, as in "
            f"lambda x: x.{stage.names[0]} >= 80."
        )
    if rule is not None and not has_choice(stage):
        raise InputError(f"{type(problem).__name__} has no choice of when to stop: leave rule out.")
    solution, live = solved(problem, solution)
    model, policy = PathModel(live.stage, live), SolvedRule(live.finest)
    approximation = GridApproximation(model, policy)
    rules = [Rule(None, optimal=True), *([] if rule is None else [users_rule(model, rule)])]
    clock = Clock(model, policy.cuts)
    watched = policy.recorded.problem.has_regions
    crowding = Crowding(model, clock, policy)

    def run(steps: int) -> Trial:
        steps_taken = max(steps, BLOCK * len(clock.dates(clock.span)))
        least = _FEWEST_PATHS[steps_taken > _MANY_STEPS]
        usual = crowding.affordable(min(max(len(rules) * _PATH_STEPS // steps_taken, least), 20_000), steps)
        times, rng = clock.times(steps, overtime=True, turnover=policy.turnover), np.random.default_rng(seed)
        return run_trial(
            model, rules, [policy] * len(STRIDES), approximation, times, clock.rate, paths or usual, rng
        )

    trial = crowding.resolved(run, steps, clock.usual_steps(512 if watched else 256))
    pde = solution.at()
    own = _extrapolated(trial, stage.sign * np.eye(len(rules))[-1], grid_allowance(live, pde))
    result = Simulation(
        value=own.estimate,
        standard_error=own.standard_error,
        correction=own.correction,
        bias=own.bias,
        cutoff=own.cutoff,
        paths=trial.tally.count,
        steps=trial.steps,
        seed=seed,
        pde=pde,
    )
    if rule is None:
        return result
    loss, best = _extrapolated(trial, [1, -1]), _extrapolated(trial, [1, 0])
    return replace(
        result,
        loss=loss.estimate,
        loss_standard_error=loss.standard_error,
        loss_share=_share(loss.estimate, best.estimate),
    )


@dataclass(frozen=True)
class _Mean:
    estimate: Estimate
    standard_error: float
    correction: float
    bias: float
    cutoff: float


def _extrapolated(trial: Trial, rules: Sequence[float] | Array, inherited: float = 0.0) -> _Mean:
    """A sum of the rules' values, extrapolated to steps of no length from every date and every second one.

    The same from every second and fourth date shows what is left, up to its own noise. Where the two
    clearly differ, the bias allows for an error that falls only as the root of the step.
    """
    value, standard_error = trial.mean(rules, [2, -1, 0])
    change, noise = trial.mean(rules, [2, -3, 1])
    bias = _LEFT * math.hypot(change, noise) + (_LEFT_AT_WORST - _LEFT) * max(abs(change) - 3 * noise, 0.0)
    cutoff = float(np.abs(rules) @ trial.cutoff)
    error = CONFIDENCE * standard_error + bias + cutoff + inherited
    return _Mean(
        Estimate(value, error), standard_error, value - trial.mean(rules, [1, 0, 0])[0], bias, cutoff
    )


def _share(loss: Estimate, best: Estimate) -> Estimate:
    size = abs(best.value)
    if not (loss.value or loss.error):
        return Estimate(0.0)
    share = loss.value / size if size else math.copysign(math.inf, loss.value)
    if size <= best.error:
        return Estimate(share, math.inf)
    return Estimate(share, (loss.error + abs(share) * best.error) / (size - best.error))
