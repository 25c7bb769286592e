"""`simulate` against closed forms and the PDE."""

import math

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.simulation.policy import SolvedRule
from problems import CATALOGUE

BETA = math.sqrt(3)  # for drift 0.02, sigma 0.2 and discount 0.06


def gbm(start=1.0):
    return fd.GBM(start=start, drift=0.02, sigma=0.2)


def gain(x):
    return x.p - 1


def worth_of_threshold(level):
    return (level - 1) / level**BETA


BEST = worth_of_threshold(BETA / (BETA - 1))


def agrees(estimate, truth, within):
    return abs(estimate.value - truth) <= estimate.error <= within * abs(truth)


@pytest.fixture(scope="module")
def call(declare):
    return declare({"p": gbm()}, payoff=gain)


def test_the_optimal_rule_earns_the_closed_form(call):
    found = fd.simulate(call, paths=4000)
    assert agrees(found.value, BEST, 0.005)
    assert found.value.error == pytest.approx(3 * found.standard_error + found.bias + found.cutoff)
    assert 0 < found.cutoff < 1e-4 * BEST
    assert found.loss is None


@pytest.mark.parametrize("level", [1.4, 4.0])
def test_a_wrong_threshold_loses_what_the_closed_form_says(call, level):
    found = fd.simulate(call, rule=lambda x: x.p >= level, paths=4000)
    assert agrees(found.value, worth_of_threshold(level), 0.02)
    assert agrees(found.loss, BEST - worth_of_threshold(level), 0.15)
    assert agrees(found.loss_share, 1 - worth_of_threshold(level) / BEST, 0.15)
    assert "loss" in str(found)


def test_a_signed_rule_is_the_same_as_a_boolean_one_and_seeds_repeat(call):
    def run(rule, seed):
        return fd.simulate(call, rule=rule, paths=200, steps=16, seed=seed)

    assert run(lambda x: x.p - 2, 5) == run(lambda x: x.p >= 2, 5)
    assert run(lambda x: x.p - 2, 5).value != run(lambda x: x.p - 2, 6).value


def test_stopping_at_once_and_never(declare):
    problem = declare({"p": gbm(1.5)}, payoff=gain)
    assert fd.simulate(problem, rule=lambda x: True, paths=200, steps=16).value.value == pytest.approx(0.5)
    never = fd.simulate(problem, rule=lambda x: False, paths=1000, steps=64)
    assert never.value.value == 0
    assert agrees(never.loss_share, 1.0, 0.1)


def test_a_wrong_pde_value_adds_noise_but_no_bias(call, monkeypatch):
    values = SolvedRule.values
    monkeypatch.setattr(SolvedRule, "values", lambda *args: 3 + np.sqrt(np.abs(values(*args))))
    assert agrees(fd.simulate(call, paths=4000).value, BEST, 0.05)


def test_the_correction_is_the_bias_of_discrete_dates(call):
    coarse, fine = (fd.simulate(call, paths=4000, steps=steps) for steps in (64, 256))
    noise = math.hypot(coarse.standard_error, 4 * fine.standard_error)
    assert coarse.correction == pytest.approx(4 * fine.correction, abs=3 * noise)
    assert coarse.correction > 5 * noise
    assert coarse.correction == pytest.approx(BEST - (coarse.value.value - coarse.correction), rel=0.25)


def test_batches_add_up(call, monkeypatch):
    whole = fd.simulate(call, paths=3000, steps=32)
    monkeypatch.setattr("fdsolve.simulation.trial.BATCH", 700)
    parts = fd.simulate(call, paths=3000, steps=32)
    assert parts.standard_error == pytest.approx(whole.standard_error, rel=0.2)
    assert abs(parts.value.value - whole.value.value) < 5 * whole.standard_error


REGIMES = [fd.Modes("calm", "wild"), fd.Transition("calm", "wild", rate=0.2)]
CASES = {
    "digital": ({"p": gbm()}, {"payoff": lambda x: 1.0 * (x.p >= 1.5)}),
    "forced": ({"p": gbm()}, {"payoff": gain, "decisions": [fd.Stop(when=lambda x: x.p - 1.4)]}),
    "cost": ({"p": gbm()}, {"flow": lambda x: x.p, "payoff": lambda x: 25.0, "minimise": True}),
    "bermudan": (
        {"p": gbm()},
        {"payoff": lambda x: 1.1 - x.p, "horizon": 3, "decisions": [fd.Stop(dates=6)]},
    ),
    "knock-out": (
        {"p": gbm()},
        {"payoff": gain, "horizon": 3, "boundary": {"p": (fd.Value(0.01, at=0.8), fd.Value(0, at=1.3))}},
    ),
    "reflected": (
        {"p": gbm()},
        {"flow": lambda x: x.p, "boundary": {"p": (fd.Slope(3, at=0.8), fd.Slope(0, at=1.3))}},
    ),
    "beyond an edge": (
        {"p": gbm(0.7)},
        {"flow": lambda x: x.p, "boundary": {"p": (fd.Slope(3, at=0.8), fd.Value(20, at=1.3))}},
    ),
    "logistic": (
        {
            "p": fd.Diffusion(
                start=1, drift=lambda x: 0.5 * x.p * (1.2 - x.p), sigma=lambda x: 0.3 * x.p, lower=0
            )
        },
        {"payoff": gain},
    ),
    "changing": (
        {"p": fd.GBM(start=1, drift=lambda x: 0.05 if x.t < 2 else -0.02, sigma=lambda x: 0.2 + 0.02 * x.t)},
        {
            "payoff": gain,
            "terminal": lambda x: 0.1,
            "discount": lambda x: 0.06 * x.p / (1 + x.p),
            "horizon": 5,
        },
    ),
    "regimes": (
        {"p": fd.GBM(start=1, drift=0.01, sigma=lambda x: 0.1 if x.mode == "calm" else 0.3)},
        {
            "payoff": gain,
            "decisions": [*REGIMES, fd.Transition("wild", "calm", rate=lambda x: 0.3 / (1 + x.p))],
        },
    ),
    "reverting cost": (
        {"p": gbm(), "k": fd.OU(start=1, mean=1, speed=1, sigma=0.3)},
        {"payoff": lambda x: x.p - x.k, "correlation": {("p", "k"): 0.5}, "horizon": 5},
    ),
    "no noise": ({"p": fd.GBM(start=1, drift=0.02, sigma=0)}, {"payoff": gain}),
}


@pytest.mark.parametrize("name", CASES)
def test_every_kind_of_declaration_recovers_the_pde(declare, name):
    states, parts = CASES[name]
    found = fd.simulate(declare(states, **parts), paths=3000)
    assert abs(found.value.value - found.pde.value) <= found.value.error + found.pde.error
    assert found.value.error < 0.02 * abs(found.pde.value)


def test_the_loss_on_a_cost_is_positive(declare):
    states, parts = CASES["cost"]
    found = fd.simulate(declare(states, **parts), rule=lambda x: x.p >= 1.2, paths=2000, steps=128)
    assert found.loss.value > 5 * found.loss.error
    assert found.loss.value == pytest.approx(found.value.value - found.pde.value, abs=found.value.error)


@pytest.mark.parametrize(
    "name",
    [
        "green-dirty",
        "subsidy-pqs",
        "collar",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("green-dirty-permits", "subsidy-pqs-retractable", "american-heston", "cev-floor")
        ),
    ],
)
def test_the_catalogue_recovers_the_pde(name):
    found = fd.simulate(CATALOGUE[name](), paths=8000)
    assert agrees(found.value, found.pde.value, 0.003 if name in ("green-dirty", "subsidy-pqs") else 0.015)


def test_the_published_subsidy_threshold_loses_under_a_fifth_of_a_percent():
    problem = CATALOGUE["subsidy-pqs"]()
    threshold = problem.formulas()["threshold"].published
    found = fd.simulate(problem, rule=lambda x: x.subsidy - threshold(x))
    assert found.loss_share.value + found.loss_share.error < 0.002
    assert found.loss.value > 3 * found.loss_standard_error


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_seeds(call):
    solution = fd.solve(call)
    runs = [fd.simulate(call, solution=solution, paths=1000, steps=128, seed=seed) for seed in range(40)]
    scatter = np.std([run.value.value for run in runs], ddof=1)
    assert 0.7 < scatter / np.mean([run.standard_error for run in runs]) < 1.4
    assert all(abs(run.value.value - BEST) <= run.value.error for run in runs)
