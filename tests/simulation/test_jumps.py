"""`simulate` and `least_squares` with jumps, against closed forms."""

import math

import numpy as np
import pytest
from scipy import linalg, optimize, stats

import fdsolve as fd

both = pytest.mark.parametrize("tool", [fd.simulate, fd.least_squares])


@pytest.fixture(scope="module")
def jumping(declare):
    def jumping(states, *jumps, discount=0.0, **members):
        return declare(states, discount=discount, jumps=jumps, **members)

    return jumping


def gbm(drift=0.0, sigma=0.2):
    return fd.GBM(start=100.0, drift=drift, sigma=sigma)


def still(start=0.0):
    return fd.ABM(start=start, drift=0.0, sigma=0.0)


def gain(x):
    return x.p - 100


def check(tool, problem, truth, within, **sizes):
    """The truth is inside an error bar that is `within` that share of it."""
    if tool is fd.simulate:
        sizes["solution"] = fd.solve(problem, rtol=1e-2, quantities=["value"])
    found = tool(problem, **{"paths": 2000, "steps": 32} | sizes)
    assert abs(found.value.value - truth) <= found.value.error <= within * abs(truth)
    return found


def merton_put(jumping, rate, mean, deviation):
    """A one-year European put with no interest, and Merton's series for it."""
    growth, counts = mean + deviation**2 / 2, np.arange(int(2 * rate) + 20)
    drift = -rate * math.expm1(growth)
    forward, spread = 100 * np.exp(drift + counts * growth), np.sqrt(0.15**2 + counts * deviation**2)
    score = np.log(100 / forward) / spread + spread / 2
    puts = 100 * stats.norm.cdf(score) - forward * stats.norm.cdf(score - spread)
    jump = fd.Jump("p", rate=rate, factor=stats.lognorm(deviation, scale=math.exp(mean)))
    problem = jumping({"p": gbm(drift, 0.15)}, jump, horizon=1, terminal=lambda x: np.maximum(-gain(x), 0))
    return problem, stats.poisson.pmf(counts, rate) @ puts


def worth_of_threshold(level, drift, sigma, discount, rate, tail):
    """Of `gain` once the price is past `level`, with Pareto jumps: powers that match the mean overshoot."""

    def excess(power):
        return drift * power + sigma**2 * power * (power - 1) / 2 + rate * power / (tail - power) - discount

    brackets = [(0, tail - 1e-9), (tail + 1e-9, 1e4)][: 2 if sigma else 1]
    powers = np.array([optimize.brentq(excess, *bracket) for bracket in brackets])
    terms, wanted = [tail / (tail - powers), powers**0], [level * tail / (tail - 1) - 100, level - 100]
    return np.linalg.solve(terms[: len(powers)], wanted[: len(powers)]) @ (100 / level) ** powers


def leaping(jumping, drift, sigma, discount, rate, tail, **members):
    jump = fd.Jump("p", rate=rate, factor=stats.pareto(tail))
    return jumping({"p": gbm(drift, sigma)}, jump, discount=discount, **members)


@both
@pytest.mark.parametrize("jumps", [(0.1, -0.9, 0.45), (500, -0.002, 0.015)])
def test_mertons_put_from_rare_crashes_to_frequent_ticks(jumping, tool, jumps):
    problem, truth = merton_put(jumping, *jumps)
    check(tool, problem, truth, 0.01 if tool is fd.simulate else 0.08, paths=1000, steps=16)


def test_rare_crashes_leave_the_standard_error_of_least_squares_honest(jumping):
    problem, truth = merton_put(jumping, 0.1, -0.9, 0.45)
    runs = [fd.least_squares(problem, paths=2000, steps=32, seed=seed) for seed in range(6)]
    assert np.mean([((run.value.value - truth) / run.standard_error) ** 2 for run in runs]) < 3
    assert max(run.standard_error for run in runs) < 0.2  # it is 0.35 if their noise is not cancelled


@pytest.mark.parametrize("law", [stats.poisson(2), stats.uniform(-1, 3), stats.t(6, loc=-1)])
def test_sizes_follow_their_law(jumping, law):
    problem = jumping({"p": still()}, fd.Jump("p", rate=3, shift=law), horizon=1, terminal=lambda x: x.p**2)
    check(fd.least_squares, problem, 3 * law.moment(2) + (3 * law.mean()) ** 2, 0.05, paths=20_000, steps=8)


def test_the_part_of_a_heavy_tail_that_no_path_draws_is_counted(jumping):
    problem = leaping(jumping, 0.0, 0.2, 0.0, 0.5, 2.5, horizon=1, terminal=lambda x: x.p)
    check(fd.simulate, problem, 100 * math.exp(0.5 / 1.5), 3e-4)


@both
def test_a_rate_that_reads_the_time(jumping, tool):
    jump = fd.Jump("p", rate=lambda x: 6 * x.t**2, factor=0.8)
    problem = jumping({"p": gbm()}, jump, horizon=1, terminal=lambda x: x.p)
    check(tool, problem, 100 * math.exp(-0.2 * 2), 0.02)


@both
def test_a_rate_is_read_anew_after_each_landing(jumping, tool):
    """Yule's process, in which each member gives birth at the rate 1."""
    jump = fd.Jump("p", rate=lambda x: np.maximum(x.p, 0), shift=1)
    problem = jumping({"p": still(1.0)}, jump, horizon=1, terminal=lambda x: x.p)
    check(tool, problem, math.e, 0.02, paths=10_000, steps=8)


def test_a_rate_that_reads_another_state(jumping):
    states = {"p": still(), "q": fd.CIR(start=3, mean=1, speed=2, sigma=0.5)}
    problem = jumping(states, fd.Jump("p", rate=lambda x: x.q, shift=1), horizon=1, terminal=lambda x: x.p)
    check(fd.least_squares, problem, 2 - math.exp(-2), 0.04, paths=8000, steps=64)


@both
def test_a_rate_that_reads_the_regime(jumping, tool):
    jump = fd.Jump("p", rate=lambda x: 4.0 * (x.mode == "wild"), factor=0.8)
    changes = [fd.Transition("calm", "wild", rate=1), fd.Transition("wild", "calm", rate=2)]
    regimes = [fd.Modes("calm", "wild"), *changes]
    problem = jumping({"p": gbm()}, jump, horizon=1, terminal=lambda x: x.p, decisions=regimes)
    check(tool, problem, 100 * linalg.expm([[-1, 1], [2, -2 - 4 * 0.2]])[0].sum(), 0.02)


def test_spikes_fade_within_a_step(jumping):
    price, spike = fd.OU(start=0, mean=0, speed=50, sigma=1), fd.Jump("p", rate=100, shift=stats.expon())
    problem = jumping({"p": price}, spike, horizon=1, terminal=lambda x: x.p)
    check(fd.least_squares, problem, 100 / 50, 0.05, steps=8)


@pytest.mark.parametrize("sigma", [0.15, 0.0])
def test_a_rule_is_paid_where_a_jump_overshoots_it(jumping, sigma):
    market = -0.05, sigma, 0.08, 0.3, 4
    problem = leaping(jumping, *market, payoff=gain)
    best = optimize.minimize_scalar(lambda level: -worth_of_threshold(level, *market), bounds=(101, 1000))
    truth = worth_of_threshold(130, *market)
    found = check(fd.simulate, problem, truth, 0.04, rule=lambda x: x.p >= 130, steps=128)
    assert abs(found.loss.value - (-best.fun - truth)) <= found.loss.error <= 0.1 * found.loss.value


@both
@pytest.mark.parametrize(
    "members",
    [
        {"boundary": {"p": (None, fd.Value(gain, at=130))}, "flow": lambda x: 0.0},
        {"decisions": [fd.Stop(when=lambda x: x.p - 130)], "payoff": gain},
    ],
    ids=["edge", "forced stop"],
)
def test_a_jump_over_a_barrier_is_paid_where_it_lands(jumping, tool, members):
    market = -0.3, 0.15, 0.3, 1.0, 4
    check(tool, leaping(jumping, *market, **members), worth_of_threshold(130, *market), 0.1, steps=64)


def test_a_jump_that_lands_on_an_edge_up_to_rounding_ends_the_path(jumping):
    edge = {"p": (None, fd.Value(1.0, at=0.8))}  # eight times 0.1 add up to just under 0.8
    jump = fd.Jump("p", rate=2, shift=0.1)
    problem = jumping({"p": still()}, jump, discount=0.5, boundary=edge, flow=lambda x: 0.0)
    check(fd.least_squares, problem, (2 / 2.5) ** 8, 0.04, steps=64)


def test_a_reflecting_edge_pays_its_slope_on_the_overshoot(jumping):
    jump, edge = fd.Jump("p", rate=1, shift=stats.expon()), {"p": (None, fd.Slope(2.0, at=0.0))}
    problem = jumping({"p": still()}, jump, horizon=3, boundary=edge, flow=lambda x: 0.0)
    check(fd.least_squares, problem, 2.0 * 3, 0.06)


@both
def test_a_project_that_may_become_worthless(jumping, tool):
    """The usual closed form, with the rate of the jump added to the discount."""
    power = max(np.roots([0.02, 0.03 - 0.02, -0.06 - 0.1]))
    level = 100 * power / (power - 1)
    problem = jumping({"p": gbm(0.03)}, fd.Jump("p", rate=0.1, factor=0), discount=0.06, payoff=gain)
    check(tool, problem, (level - 100) * (100 / level) ** power, 0.06, paths=4000, steps=128)


@both
@pytest.mark.parametrize(("condition", "at_zero"), [(None, 5 / 0.1), (fd.Value(20.0), 20.0)])
def test_a_factor_of_zero_gives_the_value_at_zero(jumping, tool, condition, at_zero):
    jump, boundary = fd.Jump("p", rate=0.3, factor=0), {"p": (condition, None)}
    problem = jumping({"p": gbm()}, jump, discount=0.1, flow=lambda x: x.p + 5, boundary=boundary)
    check(tool, problem, (105 + 0.3 * at_zero) / 0.4, 0.04, steps=96)


def test_jumps_in_two_states_are_independent(jumping):
    jumps = fd.Jump("q", rate=2, factor=stats.powerlaw(4)), fd.Jump("p", rate=2, factor=stats.pareto(11))
    states, linked = {"p": gbm(), "q": gbm()}, {("p", "q"): 0.5}
    problem = jumping(states, *jumps, correlation=linked, horizon=1, terminal=lambda x: x.p * x.q)
    check(fd.least_squares, problem, 1e4 * math.exp(0.5 * 0.2**2 - 2 / 5 + 2 / 10), 0.01, paths=8000, steps=8)


@pytest.mark.parametrize(
    ("tool", "boundary"), [(fd.least_squares, {}), (fd.simulate, {"p": (fd.Linear(), None)})]
)
def test_a_jump_out_of_the_range_is_refused_by_name(jumping, tool, boundary):
    jumps = fd.Jump("p", rate=1, factor=1.1), fd.Jump("p", rate=1, shift=-500)
    problem = jumping({"p": gbm()}, *jumps, horizon=1, terminal=lambda x: x.p, boundary=boundary)
    with pytest.raises(fd.InputError, match=r"jump 2 \(of 'p'\) takes 'p' out of its range"):
        tool(problem, paths=200, steps=32)


def test_too_few_steps_for_watched_jumps_are_refused_with_a_number_that_serves(jumping):
    jump = fd.Jump("p", rate=lambda x: 20.0, shift=1)
    problem = jumping({"p": still()}, jump, horizon=1, terminal=lambda x: x.p)
    with pytest.raises(fd.InputError, match=r"the jump of 'p' takes about \d+ steps") as refusal:
        fd.least_squares(problem, paths=200, steps=8)
    enough = int(str(refusal.value).split("steps=")[1].split(",")[0])
    check(fd.least_squares, problem, 20, 0.05, steps=enough)


def test_a_seed_repeats_the_jumps(jumping):
    problem = jumping(
        {"p": still()}, fd.Jump("p", rate=3, shift=stats.expon()), horizon=1, flow=lambda x: x.p
    )
    first, again, other = (fd.least_squares(problem, paths=200, steps=8, seed=seed) for seed in (5, 5, 6))
    assert first.value.value == again.value.value != other.value.value


def test_a_count_stops_on_its_first_level_past_the_threshold(jumping):
    problem = jumping(
        {"a": still(1.0)},
        fd.Jump("a", rate=0.5, shift=0.3),
        discount=0.1,
        payoff=lambda x: x.a * abs(x.a) - 4,
    )
    found = fd.simulate(problem, paths=4000).value
    assert abs(found.value - (5 / 6) ** 11 * (4.3**2 - 4)) < 1.5 * found.error < 0.01


def test_eight_tenths_are_counted_as_such(jumping):
    jump = fd.Jump("n", rate=8.0, shift=0.1)
    problem = jumping({"n": still()}, jump, horizon=1.0, terminal=lambda x: 1.0 * (x.n >= 0.8))
    found = fd.simulate(problem, paths=4000).value
    assert abs(found.value - stats.poisson(8).sf(7)) < 1.5 * found.error < 0.03
