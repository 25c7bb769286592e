"""The forward equation is the transpose of the backward one, and tells when cash is paid."""

import math

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.discretise.stage import discretise
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.spec import MeshSpec
from fdsolve.model.stage import Stage
from fdsolve.solvers.backward import solve_backward
from fdsolve.solvers.forward import moments, solve_forward
from fdsolve.solvers.settings import SolverSettings


class Everything(fd.Problem):
    """Cross terms, modes, a given edge, a given slope and a rule that cuts cells."""

    def __init__(self, horizon):
        self.horizon = horizon

    def operator(self):
        states = {
            "p": fd.GBM(start=1, drift=0.01, sigma=0.3),
            "y": fd.OU(start=0, mean=0.1, speed=1, sigma=0.4),
        }
        return fd.Operator(states, discount=0.1, correlation={("p", "y"): 0.3})

    def flow(self, x):
        return x.p * (x.mode == "on") + x.y**2

    def payoff(self, x):
        return 3 + x.y

    def boundary(self):
        return {"p": (fd.Value(0.7, at=0.6), None), "y": (None, fd.Slope(0.5, at=0.8))}

    def decisions(self):
        moves = [fd.Transition("on", "off", rate=0.5), fd.Transition("off", "on", rate=lambda x: x.p)]
        return [fd.Modes("on", "off"), *moves, fd.Stop(when=lambda x: x.p - 1.83, modes=["off"])]


class Annuity(fd.Problem):
    def __init__(self, horizon):
        self.horizon = horizon

    def operator(self):
        return fd.Operator({"p": fd.GBM(start=1, drift=0.02, sigma=0.3)}, discount=0.1)

    def flow(self, x):
        return x.p


def discrete(model, refinement):
    """The discrete problem, and a unit of mass at today's node in the first mode."""
    stage = Stage(model, None)
    problem = discretise(MeshChain.of(stage, MeshSpec(1e-3), {}).mesh, stage, refinement, None)
    mass, today = (
        np.zeros((len(problem.modes), *problem.grid.shape)),
        problem.grid.frame.coordinates(stage.today),
    )
    mass[(0, *(abs(nodes - z).argmin() for nodes, z in zip(problem.grid.nodes, today, strict=True)))] = 1
    return problem, mass.ravel()


def backward(problem):
    solution = solve_backward(problem, SolverSettings("auto", 1e-11))
    return np.concatenate([mode.values.ravel() for mode in solution.modes.values()])


def test_a_perpetual_problem_is_its_own_dual_for_any_mass():
    problem, today = discrete(Everything(math.inf), 2)
    near = np.concatenate([(problem.grid.states["p"] < 5) + np.zeros(problem.grid.shape)] * 2).ravel()
    for mass in (today, near * np.random.default_rng(0).random(len(near))):
        assert moments(problem, mass)[0] == pytest.approx(mass @ backward(problem), rel=1e-7)


def test_the_two_marches_meet_as_the_steps_shrink():
    gaps = []
    for problem, mass in (discrete(Everything(2.0), refinement) for refinement in (2, 4)):
        gaps.append(
            abs(solve_forward(problem, mass, 2.0, shrinking=True).total / (mass @ backward(problem)) - 1)
        )
    assert gaps[1] < gaps[0] / 2 and gaps[1] < 2e-3


def test_an_annuity_is_paid_when_it_should_be():
    paid = solve_forward(*discrete(Annuity(10.0), 32), 1.0, shrinking=False)
    assert paid.paid[0] == pytest.approx(-np.expm1(-0.08 * paid.times[0]) / 0.08, rel=1e-3)
    assert moments(*discrete(Annuity(math.inf), 8)) == pytest.approx((1 / 0.08, 1 / 0.08**2), rel=1e-6)
