"""`timing` against first-passage closed forms and against simulation."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtr
from scipy.stats import invgauss, norm, poisson

import fdsolve as fd
from fdsolve.simulation.policy import SolvedRule
from problems import CATALOGUE

DATES = np.array([1.0, 5.0, 10.0, 30.0])


def first_passage(distance, drift, sigma, t):
    spread = sigma * np.sqrt(t)
    mirrored = math.exp(2 * drift * distance / sigma**2) * ndtr((-distance - drift * t) / spread)
    return ndtr((drift * t - distance) / spread) + mirrored


def log_threshold(drift, sigma, rate=0.06):
    half = 0.5 - drift / sigma**2
    beta = half + math.sqrt(half**2 + 2 * rate / sigma**2)
    return math.log(beta / (beta - 1))


def holds(estimate, truth, within):
    return bool(np.all(np.abs(estimate.value - truth) <= estimate.error) and np.all(estimate.error <= within))


def check_against_brownian_motion(found, distance, drift, sigma, within):
    assert holds(found.probability, first_passage(distance, drift, sigma, DATES), within)
    assert holds(found.ever, min(1.0, math.exp(2 * drift * distance / sigma**2)), within)
    wait = distance / abs(drift)
    assert holds(found.mean_wait_if_stopped, wait, 15 * within * wait)
    assert found.mean_wait == (found.mean_wait_if_stopped if drift > 0 else fd.Estimate(math.inf))


def gain(x):
    return x.p - 1


@pytest.fixture(scope="module")
def call(declare):
    return declare({"p": fd.GBM(start=1, drift=0.01, sigma=0.2)}, payoff=gain)


@pytest.mark.parametrize("real", [None, 0.06, -0.03])
def test_a_perpetual_call_under_either_drift(call, real):
    found = fd.timing(call, DATES, drift=real and {"p": real})
    check_against_brownian_motion(found, log_threshold(0.01, 0.2), (real or 0.01) - 0.02, 0.2, 2e-4)


def test_with_no_trend_stopping_is_certain_but_the_mean_wait_is_infinite(call):
    found = fd.timing(call, math.inf, drift=lambda x: 0.02)
    assert holds(found.ever, 1.0, 0.03)
    assert found.probability == found.ever
    assert found.mean_wait.value == found.mean_wait_if_stopped.value == math.inf


@pytest.mark.parametrize("real", [0.05, pytest.param(-0.02, marks=pytest.mark.slow)])
def test_an_exchange_option_in_two_dimensions(declare, real):
    states = {"p": fd.GBM(start=1, drift=0.02, sigma=0.2), "k": fd.GBM(start=1, drift=0, sigma=0.15)}
    problem = declare(states, correlation={("p", "k"): 0.3}, payoff=lambda x: x.p - x.k)
    sigma = math.sqrt(0.2**2 + 0.15**2 - 2 * 0.3 * 0.2 * 0.15)
    found = fd.timing(problem, DATES, drift={"p": real})
    check_against_brownian_motion(found, log_threshold(0.02, sigma), real - 0.02 + 0.01125, sigma, 6e-3)


def test_a_european_option_is_exercised_only_at_the_horizon():
    found = fd.timing(CATALOGUE["american-option"](exercise="european"), [0.99, 1.0, 2.0])
    in_the_money = ndtr(-(0.03 - 0.15**2 / 2) / 0.15)
    assert holds(found.probability, [0.0, in_the_money, in_the_money], 2e-4)
    assert holds(found.mean_wait_if_stopped, 1.0, 1e-4)
    assert found.mean_wait.value == math.inf


def test_a_knock_out_is_not_a_stop(declare):
    problem = declare(
        {"p": fd.ABM(start=0, sigma=1)},
        payoff=lambda x: 1.0,
        boundary={"p": (fd.Value(0, at=-1), None)},
        decisions=[fd.Stop(when=lambda x: x.p - 2)],
    )
    found = fd.timing(problem, 60.0)
    assert holds(found.ever, 1 / 3, 2e-4)
    assert holds(found.probability, 1 / 3, 2e-4)
    assert holds(found.mean_wait_if_stopped, (3**2 - 1**2) / 3, 5e-3)


@pytest.mark.parametrize(("start", "ever"), [(1.3, 1.0), (1.5, 0.0)])
def test_one_can_stop_on_a_knock_out_but_not_beyond_it(declare, start, ever):
    price, edges = fd.GBM(start=start, drift=0.02, sigma=0.2), {"p": (None, fd.Value(0, at=1.3))}
    assert holds(fd.timing(declare({"p": price}, payoff=gain, boundary=edges), 1.0).probability, ever, 1e-6)


def test_waiting_for_a_change_of_mode_is_exponential(declare):
    decisions = [fd.Modes("shut", "open"), fd.Transition("shut", "open", rate=0.2), fd.Stop(modes=["open"])]
    problem = declare(
        {"p": fd.OU(start=0, mean=0, speed=1, sigma=1)}, payoff=lambda x: 1.0, decisions=decisions
    )
    found = fd.timing(problem, DATES)
    assert holds(found.probability, -np.expm1(-0.2 * DATES), 2e-4)
    assert holds(found.mean_wait, 5.0, 5e-3)


def test_the_drift_of_a_reverting_state_is_that_of_its_increment(declare):
    problem = declare({"p": fd.OU(start=1, mean=1, speed=0.3, sigma=0.2)}, payoff=gain)
    distance = fd.solve(problem, rtol=1e-6).quantities["threshold"].value - 1
    check_against_brownian_motion(fd.timing(problem, DATES, drift={"p": 0.03}), distance, 0.03, 0.2, 2e-4)


def test_stopping_today_and_never(declare):
    now = fd.timing(declare({"p": fd.GBM(start=9, drift=0.01, sigma=0.2)}, payoff=gain), [0, 1])
    assert holds(now.probability, 1.0, 1e-6) and holds(now.mean_wait, 0.0, 1e-6)
    never = fd.timing(declare({"p": fd.GBM(start=0, drift=0.01, sigma=0.2)}, payoff=gain), [0, 1])
    assert holds(never.ever, 0.0, 1e-6) and never.mean_wait.value == math.inf


def stopping_times(problem, end, steps, count=20_000):
    """Of correlated GBMs under the PDE's rule, probed to either side of each path."""
    live = fd.solve(problem, rtol=1e-5 if len(problem.operator().states) == 1 else 2e-4)._live
    stage, rng, dt = live.stage, np.random.default_rng(0), end / steps
    policy, root = SolvedRule(live.finest), np.linalg.cholesky(stage.correlation)
    drift, sigma = np.array([process._constants for process in stage.processes]).T[..., None]
    logs, times = np.log([[level] * count for level in stage.today.values()]), np.full(count, np.inf)
    rows = np.arange(count)

    def states(y):
        return dict(zip(stage.names, np.exp(y), strict=True))

    for t in dt * np.arange(1, steps + 1):
        logs += (drift - sigma**2 / 2) * dt + sigma * math.sqrt(dt) * (root @ rng.standard_normal(logs.shape))
        reach = 0.5627 * sigma * math.sqrt(dt) * (root @ rng.standard_normal(logs.shape))
        level = policy.acts("", t)[0].level
        stops = np.maximum(*(policy.read(level, states(logs + way), t) for way in (reach, -reach))) >= 0
        times[rows[stops]], rows, logs = t - dt / 2, rows[~stops], logs[:, ~stops]
    if not stage.perpetual:
        times[rows[problem.payoff(fd.State(states(logs))) > 0]] = end
    return times


@pytest.mark.parametrize(
    ("name", "end"),
    [
        ("american-option", 1.0),
        pytest.param("green-dirty", 30.0, marks=pytest.mark.slow),
        pytest.param("subsidy-pqs", 30.0, marks=pytest.mark.slow),
    ],
)
def test_against_simulation(name, end):
    problem, dates = CATALOGUE[name](), end * np.array([0.2, 0.5, 0.8, 1.0])
    found, times = fd.timing(problem, dates), stopping_times(problem, end, 400)
    shares = (times[:, None] <= dates).mean(axis=0)
    noise = 3.5 * np.sqrt(shares * (1 - shares) / len(times))
    assert (np.abs(found.probability.value - shares) <= found.probability.error + noise).all()
    assert found.probability.error.max() < 0.01
    if problem.horizon == end:
        waits, wait = times[np.isfinite(times)], found.mean_wait_if_stopped
        assert abs(wait.value - waits.mean()) <= wait.error + 3.5 * waits.std() / math.sqrt(len(waits))


def test_a_bermudan_put_against_quadrature():
    problem = CATALOGUE["american-option"](exercise=2)
    later = CATALOGUE["american-option"](exercise="european", horizon=0.5)
    prices = np.linspace(85, 99, 281)
    holding = fd.solve(later, points={"price": prices}).at(price=prices).value
    level = np.interp(0, holding - (100 - prices), prices)
    early = ndtr((math.log(level / 100) - (0.03 - 0.15**2 / 2) * 0.5) / (0.15 * math.sqrt(0.5)))
    assert holds(fd.timing(problem, [0.49, 0.5, 0.9]).probability, [0.0, early, early], 5e-4)


def test_a_tolerance_is_met_or_refused(call, monkeypatch):
    truth = first_passage(log_threshold(0.01, 0.2), -0.01, 0.2, DATES)
    assert holds(fd.timing(call, DATES, atol=1e-5).probability, truth, 1e-5)
    monkeypatch.setattr("fdsolve.tuning.TIMING.nodes", {1: 10})
    with pytest.raises(fd.ConvergenceError, match="atol") as caught:
        fd.timing(call, DATES, atol=1e-6)
    assert holds(caught.value.solution.probability, truth, 0.01)


def test_a_notebook_shows_the_text(call):
    shown, result = [], fd.timing(call, [5])
    result._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown == [str(result)] and "stopped by year 5" in shown[0]


def test_the_plot_shows_the_curve_and_the_dates(call):
    found, ax = fd.timing(call, DATES), Figure().add_subplot()
    assert found.plot(ax=ax) is ax
    curve, dots, level = ax.lines
    times, chances = curve.get_data()
    assert chances[1:] == pytest.approx(first_passage(math.log(2), -0.01, 0.2, times[1:]), abs=1e-3)
    assert list(dots.get_ydata()) == list(found.probability.value)
    assert level.get_ydata()[0] == found.ever.value
    assert "stopped by year 30" in str(found)


@pytest.mark.parametrize("sigma", [0.05, 0.03, 0.02])
def test_a_drift_far_stronger_than_the_noise(declare, sigma):
    rule, dates = fd.Stop(when=lambda x: x.p - 1), np.array([1.9, 2.0, 2.1])
    problem = declare({"p": fd.ABM(start=0, drift=0.5, sigma=sigma)}, payoff=lambda x: 1.0, decisions=[rule])
    truth = invgauss.cdf(dates, 2 * sigma**2, scale=sigma**-2)
    assert holds(fd.timing(problem, dates).probability, truth, 0.01)


@pytest.mark.parametrize("drift", [0.02, 0.03])
def test_with_no_noise_the_wait_is_certain(declare, drift):
    found = fd.timing(declare({"p": fd.GBM(start=1, drift=drift, sigma=0)}, payoff=gain), [5, 40])
    assert holds(found.probability, [0, 1], 1e-3)
    assert holds(found.mean_wait, math.log(0.06 / (0.06 - drift)) / drift, 0.05)


@pytest.mark.parametrize("last", [1e8, 1e11, 1e300])
def test_a_distant_date_leaves_the_others_alone(call, last):
    truth = first_passage(log_threshold(0.01, 0.2), -0.01, 0.2, np.array([1, 10, 1e8]))
    found = fd.timing(call, [1, 10, last]).probability
    assert holds(found, truth, np.array([2e-4, 2e-4, 0.05]))


@pytest.mark.parametrize(("rate", "fall"), [(0.3, 0.5), (40.0, 0.02)])
def test_a_rise_between_falls_follows_kendalls_identity(declare, rate, fall):
    """With no jumps upwards, the density of the first passage at t is level/t times that of the state."""
    drift, level = 0.05 + rate * fall, 0.5
    problem = declare(
        {"u": fd.ABM(start=0.0, drift=drift, sigma=0.2)},
        jumps=[fd.Jump("u", rate=rate, shift=-fall)],
        payoff=lambda x: 1.0,
        decisions=[fd.Stop(when=lambda x: x.u - level)],
    )
    t, counts = np.linspace(0, 10, 4001)[1:], np.arange(600)[:, None]
    states = poisson.pmf(counts, rate * t) * norm.pdf(level, drift * t - fall * counts, 0.2 * np.sqrt(t))
    truth = np.interp(DATES[:3], t, cumulative_trapezoid(level / t * states.sum(axis=0), t, initial=0))
    found = fd.timing(problem, DATES[:3])
    assert holds(found.probability, truth, 1e-3) and holds(found.mean_wait, level / 0.05, 0.1)


def test_adoption_waits_for_a_number_of_steps(declare):
    """The threshold is 4.09, which takes eleven steps."""
    problem = declare(
        {"a": fd.ABM(start=1.0, sigma=0.0)},
        discount=0.1,
        jumps=[fd.Jump("a", rate=0.5, shift=0.3)],
        payoff=lambda x: np.maximum(x.a, 0) ** 2 - 4,
    )
    found = fd.timing(problem, DATES)
    assert holds(found.probability, poisson.sf(10, 0.5 * DATES), 1e-3) and holds(found.mean_wait, 22.0, 0.5)


def test_a_project_that_may_vanish_may_never_start(declare):
    price = {"p": fd.GBM(start=1.0, drift=0.04, sigma=0.2)}
    problem = declare(price, jumps=[fd.Jump("p", rate=0.05, factor=0)], payoff=lambda x: x.p - 1)
    power = math.sqrt(0.5**2 + 2 * 0.05 / 0.2**2) - 0.5
    assert holds(fd.timing(problem, [5.0]).ever, math.exp(-power * log_threshold(0.04, 0.2, 0.11)), 1e-3)
