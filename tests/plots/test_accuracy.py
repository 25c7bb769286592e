"""The boundary that a picture draws, against a closed form and against much finer solves."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import fdsolve as fd
from fdsolve.discrete.window import Coverage, Window
from fdsolve.driver.job import Job
from fdsolve.driver.live import Live
from fdsolve.functionals.boundary import outlined
from problems import CATALOGUE

SHARE = 3e-3  # of the window
FINER = {2: 5e-4, 3: 1.2e-3}  # the bars of the finer solve, whose errors are a few times less
QUICK = {"green-dirty-tax", "subsidy-p", "entry-exit", "american-option"}


def dense(curves):
    steps = [np.linspace(0, len(curve) - 1, 30 * len(curve)) for curve in curves]
    return np.vstack(
        [
            np.column_stack([np.interp(at, range(len(c)), x) for x in c.T])
            for at, c in zip(steps, curves, strict=True)
        ]
    )


def apart(first, second):
    """The furthest that either set of curves is from the other."""
    a, b = dense(first), dense(second)
    return max(KDTree(a).query(b)[0].max(), KDTree(b).query(a)[0].max())


def finer_curves(problem, window, until):
    job = Job(problem, limits=fd.Limits(work=2e10))
    job.settings = replace(
        job.settings, coverage=Coverage((window,), FINER[len(job.stage.names)], until=until)
    )
    outcome = job.refine([])
    assert not outcome.failure
    record = Live(job, outcome.ladder, outcome).record()
    dated = [record.on(t) for t in (0.0, *record.dates)]
    traces = [
        on.edge(record.mode, key, window).trace
        for on in dated
        for key in outlined(on.levels[-1].modes[record.mode])
    ]
    return [trace.shares[:, part.points].T for trace in traces for part in trace.parts]


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in CATALOGUE]
)
def test_the_default_picture_of_each_model(name):
    problem, ax = CATALOGUE[name](), Figure().add_subplot()
    solution = fd.solve(problem)
    solution.plot(ax=ax)
    states, to_axes = problem.operator().states, ax.transData + ax.transAxes.inverted()
    assert "uncertainty" not in ax.get_legend_handles_labels()[1]
    assert all("(" in axes.get_ylabel() for axes in ax.figure.axes)
    if "threshold" in solution.quantities and np.isfinite(solution.quantities["threshold"].value):
        assert any(text.get_text().startswith("threshold ") for text in ax.texts)
    if len(states) == 1:
        (state,), (lower, upper) = states, ax.get_xlim()
        finer = fd.solve(
            problem, rtol=1e-6 if solution._record.horizon == np.inf else 1e-5, quantities=["threshold"]
        )
        edges = [piece[state][0] for mode in finer.modes.values() or [finer] for piece in mode.boundary]
        drawn = [
            line.get_xdata()[0] for line in ax.lines if line.get_label().startswith(("threshold", "trigger"))
        ]
        for edge in edges or [finer.quantities["threshold"].value]:
            assert np.abs(np.subtract(drawn, edge)).min() < SHARE * (upper - lower)
        return
    first, second, *third = states
    held = {state: states[state].start for state in third}
    label = "".join(f"{state} = {level:.4g}" for state, level in held.items()) or "boundary"
    drawn = [to_axes.transform(line.get_xydata()) for line in ax.lines if line.get_label() == label]
    if name in ("abel", "spread-plant"):
        assert not (drawn or solution.boundary)
        return
    window = replace(Window.of({first: ax.get_xlim(), second: ax.get_ylim()}), held=held)
    assert apart(drawn, finer_curves(problem, window, 0.95 * (name == "american-basket"))) < SHARE


@pytest.mark.parametrize("window", [(0.3, 5.0), (1.1, 1.4), (0.0, 60.0)])
def test_any_window_of_a_hyperbola(window):
    """The product of the states is one GBM, with drift −0.0175 and variance 0.0575."""

    class Sales(fd.Problem):
        def operator(self):
            price, output = fd.GBM(start=1.0, sigma=0.25), fd.GBM(start=1.0, drift=-0.01, sigma=0.1)
            return fd.Operator({"p": price, "q": output}, discount=0.06, correlation={("p", "q"): -0.3})

        def payoff(self, x):
            return x.p * x.q - 1

    ax, (lower, upper), power = Figure().add_subplot(), window, 0.5 + 0.0175 / 0.0575
    power += (power**2 + 2 * 0.06 / 0.0575) ** 0.5
    fd.solve(Sales(), quantities=["value"]).plot(ax=ax, p=window, q=window)
    p, q = dense([line.get_xydata() for line in ax.lines if line.get_label() == "boundary"]).T
    assert np.max(np.abs(p * q - power / (power - 1)) / np.hypot(p, q)) < SHARE * (upper - lower)
