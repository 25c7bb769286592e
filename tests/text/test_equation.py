import numpy as np

import fdsolve as fd
from fdsolve.model.choices import Choices
from fdsolve.text import equation


def written(problem):
    operator = problem.operator()
    choices = Choices(problem, tuple(operator.states), problem.horizon)
    return [
        *equation.dynamics(operator),
        *equation.equations(problem, operator, choices),
        *equation.boundary(problem, operator),
        *equation.decisions(choices),
    ]


def test_correlated_states_with_a_barrier_and_dates():
    class Spread(fd.Problem):
        horizon = 2.0

        def operator(self):
            states = {
                "p": fd.GBM(start=1, drift=-0.1, sigma=0.2),
                "v": fd.CIR(start=2, mean=3, speed=4, sigma=0.5),
            }
            return fd.Operator(states, discount=0.05, correlation={("v", "p"): -0.3})

        def payoff(self, x):
            return x.p - x.v

        def boundary(self):
            return {"p": (fd.Slope(0), fd.Value(1, at=9))}

        def decisions(self):
            return [fd.Stop(dates=2)]

    assert written(Spread()) == [
        "d p = −0.1·p·dt + 0.2·p·dW_p    (GBM, from 1 today)",
        "d v = 4·(3 − v)·dt + 0.5·√v·dW_v    (CIR, from 2 today)",
        "dW_p·dW_v = −0.3·dt",
        "∂V/∂t + L V − 0.05·V = 0",
        "  V = max(V, payoff) on each date",
        "L V = −0.1·p·∂V/∂p + 0.02·p²·∂²V/∂p² + 4·(3 − v)·∂V/∂v + 0.125·v·∂²V/∂v² − 0.03·p·√v·∂²V/∂p∂v",
        "payoff = x.p - x.v",
        "p → 0: ∂V/∂p = 0;  p = 9: V = 1",
        "v → 0: chosen from the process;  v → ∞: chosen from the process",
        "t = 2: V = max(payoff, 0)",
        "stop for the payoff, only at t = 1, 2",
    ]


def test_costs_are_added_when_minimising():
    class Costs(fd.Problem):
        minimise = True

        def operator(self):
            return fd.Operator({"s": fd.ABM(start=0, sigma=lambda x: 1 + x.t)}, discount=0.1)

        def flow(self, x):
            return np.abs(x.s)

        def decisions(self):
            return [
                fd.Modes("on", "off"),
                fd.Switch("on", "off", cost=2),
                fd.Transition("off", "on", rate=0.5),
                fd.Impulse("s", direction="down", fixed_cost=3, unit_cost=4, modes=["off"]),
            ]

    assert written(Costs())[1:4] == [
        "on:  min(L V − 0.1·V + flow,  V[off] + 2 − V) = 0",
        "off:  min(L V − 0.1·V + flow + 0.5·(V[on] − V),  min over Δ > 0 of [V(s − Δ) + 3 + 4·Δ] − V) = 0",
        "L V = 0.5·sigma_s(x)²·∂²V/∂s²",
    ]


def test_named_controls_a_range_and_the_bounds_that_limit_them():
    class Store(fd.Problem):
        def operator(self):
            stock = fd.Diffusion(
                start=np.log(2), drift=lambda x: x.control["rate"], sigma=0, lower=0, upper=1
            )
            share = fd.Diffusion(start=0.5, drift=lambda x: 0.5 - x.share, sigma=0, lower=0, upper=1)
            return fd.Operator({"stock": stock, "share": share}, discount=0.05)

        def boundary(self):
            return {"stock": (None, fd.Value(3.0))}

        def decisions(self):
            return [fd.Control(name="rate", between=(-4, 2)), fd.Control(name="heat", values=[0, 1])]

    lines = written(Store())
    assert "max over heat, −4 ≤ rate ≤ 2 of [L V − 0.05·V] = 0" in lines
    (limited,) = [line for line in lines if "keep it inside" in line]
    assert limited.startswith("stock = 0: only controls that keep it inside;") and limited.endswith("V = 3")
    assert "choose rate at every instant, between −4 and 2" in lines
