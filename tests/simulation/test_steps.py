"""One long step of each process against its known law, and the constant behind the probes."""

import math

import numpy as np
import pytest
from scipy import special, stats

import fdsolve as fd
from fdsolve.simulation.path_model import PathModel
from fdsolve.simulation.rules import PROBE
from fdsolve.simulation.scope import stopping_stage
from fdsolve.simulation.steps import take_step

COUNT, YEARS = 100_000, 3.0


@pytest.fixture
def after_one_step(declare):
    def step(states, **parts):
        stage = stopping_stage(declare(states, flow=lambda x: 1.0, **parts), "simulate")
        model, rng = PathModel(stage, None), np.random.default_rng(1)
        start = model.today(COUNT)
        return take_step(model, start, 0.0, YEARS, rng.standard_normal(start.levels.shape), rng).levels

    return step


def cir_law(start, mean, speed, sigma):
    unit = sigma**2 * -math.expm1(-speed * YEARS) / (4 * speed)
    return stats.ncx2(4 * speed * mean / sigma**2, start * math.exp(-speed * YEARS) / unit, scale=unit)


@pytest.mark.parametrize(
    ("process", "law"),
    [
        (fd.GBM(start=2, drift=0.05, sigma=0.4), stats.lognorm(0.4 * YEARS**0.5, scale=2 * math.exp(-0.09))),
        (fd.ABM(start=2, drift=0.5, sigma=0.4), stats.norm(3.5, 0.4 * YEARS**0.5)),
        (
            fd.OU(start=2, mean=1, speed=0.5, sigma=1),
            stats.norm(1 + math.exp(-1.5), (1 - math.exp(-3)) ** 0.5),
        ),
        (fd.CIR(start=2, mean=1, speed=0.5, sigma=0.4), cir_law(2, 1, 0.5, 0.4)),
        (fd.CIR(start=2, mean=0.1, speed=0.5, sigma=1), cir_law(2, 0.1, 0.5, 1)),
    ],
)
def test_steps_are_exact(after_one_step, process, law):
    assert stats.kstest(after_one_step({"p": process})[0], law.cdf).pvalue > 1e-3


def test_cev_below_two_is_absorbed_and_keeps_its_mean(after_one_step):
    (levels,) = after_one_step({"p": fd.CEV(start=1, drift=0, sigma=0.6, elasticity=0)})
    assert (levels == 0).mean() == pytest.approx(2 * special.ndtr(-1 / (0.6 * YEARS**0.5)), abs=0.005)
    (levels,) = after_one_step({"p": fd.CEV(start=1, drift=0.1, sigma=0.6, elasticity=1)})
    assert levels.mean() == pytest.approx(math.exp(0.3), abs=0.015)


def test_cev_above_two_loses_mean_like_the_inverse_bessel_process(after_one_step):
    (levels,) = after_one_step({"p": fd.CEV(start=1, drift=0, sigma=0.6, elasticity=4)})
    assert levels.mean() == pytest.approx(2 * special.ndtr(1 / (0.6 * YEARS**0.5)) - 1, abs=0.006)


def test_a_reverting_state_has_the_exact_covariance_with_a_free_one(after_one_step):
    states = {"a": fd.ABM(start=0, sigma=1), "b": fd.OU(start=0, mean=0, speed=2, sigma=1)}
    levels = after_one_step(states, correlation={("a", "b"): 0.8})
    assert np.cov(levels)[0, 1] == pytest.approx(0.8 * -math.expm1(-6) / 2, abs=0.01)


def test_probes_stop_a_random_walk_on_the_boundary_on_average():
    x = np.arange(-10, 6, 0.05) + 0.025
    moves = stats.norm.pdf(x[:, None] - x) + stats.norm.pdf(x[:, None] + x + 20)  # reflected at −10
    stops = np.minimum(2 * special.ndtr(x / PROBE), 1.0)
    carries_on = (1 - stops)[:, None] * moves / moves.sum(axis=1, keepdims=True)
    assert np.linalg.solve(np.eye(len(x)) - carries_on, stops * x)[0] == pytest.approx(0, abs=2e-4)
