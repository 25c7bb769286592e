"""Quasi-Monte Carlo for models with two states and no decisions."""

import math

import numpy as np
from families import Case
from scipy.special import ndtri
from scipy.stats import qmc

import fdsolve as fd

from .reading import dynamics, floor_of, has, is_perpetual, read, times

BATCHES, PATHS, STEPS = 8, 1024, 128
STEPS_A_YEAR = 20  # at least
WAVES = 8  # the slowest parts of each path are quasi-random


def shocks(steps: int, random: np.random.Generator) -> np.ndarray:
    """Standard normals by step, state and path."""
    sobol = np.vstack([qmc.Sobol(2 * WAVES, seed=random).random(PATHS) for _ in range(BATCHES)])
    # Cosines, so that the first two numbers of a point settle where its path ends.
    basis = np.cos(np.pi * np.outer(np.arange(steps) + 0.5, np.arange(WAVES)) / steps)
    basis /= np.linalg.norm(basis, axis=0)
    plain = random.standard_normal((steps, 2 * len(sobol)))
    chosen = ndtri(np.clip(sobol.T, 1e-10, 1)).reshape(WAVES, -1)
    return (plain + basis @ (chosen - basis.T @ plain)).reshape(steps, 2, -1)


def walk(problem: fd.Problem, clock: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each batch's mean value, by Euler's steps."""
    operator = problem.operator()
    rho = next(iter(operator.correlation.values()), 0.0)
    mix = np.array([[1, 0], [rho, math.sqrt(1 - rho**2)]])
    levels = {name: np.full(noise.shape[-1], process.start) for name, process in operator.states.items()}
    total, weight = np.zeros(noise.shape[-1]), 1.0

    def seen(t: float) -> fd.State:
        roots = [name for name, process in operator.states.items() if isinstance(process, fd.CIR)]
        return fd.State(levels | {name: np.maximum(levels[name], 0) for name in roots}, t=t)

    for t, dt, pair in zip(clock, np.diff(clock), noise, strict=False):
        x, share = seen(t), 1.0
        for (name, process), shock in zip(operator.states.items(), mix @ pair, strict=True):
            drift, sigma = dynamics(process, name, x)
            move, before = drift * dt + sigma * math.sqrt(dt) * shock, levels[name]
            levels[name] = before * np.exp(move) if isinstance(process, fd.GBM) else before + move
            if edge := floor_of(problem, name):  # worth nothing, and reached without noise
                share = np.clip((edge.at - before) / move, 0, 1)
        total += weight * problem.flow(x) * dt * share
        weight = weight * np.exp(-read(operator.discount, x) * dt) * (share == 1)
    if has(problem, "terminal"):
        total += weight * problem.terminal(seen(clock[-1]))
    return total.reshape(BATCHES, -1).mean(axis=1)


def simulated(case: Case) -> fd.Estimate:
    """The value, extrapolated from two sizes of step, with its standard error."""
    problem = case.problem
    horizon = 1.1 * max(case.features["t"]) if is_perpetual(problem) else problem.horizon
    steps = max(STEPS, round(STEPS_A_YEAR * horizon))
    clock, noise = times(horizon, (), steps, 2), shocks(2 * steps, np.random.default_rng(0))
    paired = (noise[::2] + noise[1::2]) / math.sqrt(2)
    means = 2 * walk(problem, clock, noise) - walk(problem, clock[::2], paired)
    return fd.Estimate(means.mean(), means.std(ddof=1) / math.sqrt(BATCHES))
