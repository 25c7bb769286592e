"""Tables in time, and lists of numbers from pandas."""

import copy
import dataclasses
import datetime
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import fdsolve as fd
from fdsolve.cli import main
from fdsolve.sweeps.fingerprint import Fingerprint

SHARE = {"s": fd.GBM(start=100.0, drift=0.05, sigma=0.2)}
DAYS = pd.date_range("2030-01-01", periods=2)
VOLATILITY = fd.Curve([0, 0.5], [0.1, 0.3])


@dataclasses.dataclass(frozen=True, kw_only=True)
class Call(fd.Problem):
    sigma: fd.Curve | float = fd.parameter(VOLATILITY, "volatility", above=0)
    horizon: float = 1.0

    def operator(self):
        return fd.Operator({"s": fd.GBM(start=100.0, drift=0.05, sigma=self.sigma)}, discount=0.05)

    def terminal(self, x):
        return np.maximum(x.s - 100, 0)


@pytest.mark.parametrize(
    ("kind", "period", "expected"),
    [
        ("steps", None, [10, 10, 10, 30, 30, 30]),
        ("linear", None, [10, 10, 20, 30, 30, 30]),
        ("steps", 2, [30, 10, 10, 30, 30, 10]),
        ("linear", 2, [20, 10, 20, 30, 20, 15]),
    ],
)
@pytest.mark.parametrize("container", [list, np.array, pd.Series, pd.Index, pd.DataFrame])
def test_reading(kind, period, expected, container):
    curve, times = (
        fd.Curve(container([1.5, 2.5]), container([10, 30]), kind, period),
        [1, 1.5, 2, 2.5, 3, 7.75],
    )
    expected = expected if period else [*expected[:-1], 30]
    assert [curve(t) for t in times] == pytest.approx(expected)
    assert {type(curve(t)) for t in (1, 1.0, np.float32(1), np.array(1.0))} == {float}
    assert curve(np.reshape(times, (2, 3))) == pytest.approx(np.reshape(expected, (2, 3)))
    assert curve(fd.State({}, t=2.5)) == pytest.approx(30)


@pytest.mark.parametrize(("count", "period"), [(12, 1.0), (10, 0.7), (24, 1 / 365)])
def test_a_listed_time_gives_its_own_value_in_every_period(count, period):
    times, values = np.arange(count) * period / count, np.arange(count)
    curve, later = fd.Curve(times, values, period=period), np.arange(-3, 400)[:, None] * period
    assert (curve(later + times) == values).all()
    assert (curve(later + times - 1e-10) == np.roll(values, 1)).all()


def test_a_period_may_be_closed_by_its_first_value():
    assert fd.Curve([0, 0.5, 1], [1, 3, 1], "linear", 1)(2.75) == 2


def test_the_engines_time_is_used_as_it_comes():
    seen = []

    class Watched(np.ndarray):
        def __array_function__(self, function, types, args, options):
            seen.append(function)
            return super().__array_function__(function, types, args, options)

    x = fd.State({}, t=np.array([[0.25], [1.75]]).view(Watched))
    assert fd.Curve([0, 0.5], [1, 2], period=1)(x).tolist() == [[1], [2]]
    assert fd.Curve([0, 1], [0, 4], "linear")(x).tolist() == [[1], [4]]
    assert seen == [np.searchsorted, np.interp]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], [1, 2]), "times.*sort"),
        (([1, 1], [1, 2]), "times.*twice"),
        (([0, 1], [1, math.nan]), "values.*nan at position 1"),
        (([0, 1], np.ma.array([1, 2], mask=[0, 1])), "values.*nan"),
        (([0, 1], [1, None]), "values.*None"),
        (([0, 1], ["1", "2"]), "values.*'1'"),
        (([0, 1, 2], [1, 2]), "3 times and 2 values"),
        (([], []), "at least one"),
        ((0, 1), "times.*list"),
        (([0, 1], np.eye(2)), "values.*shape"),
        ((DAYS, [1, 2]), "times.*years"),
        ((DAYS - DAYS[0], [1, 2]), "times.*years"),
        ((DAYS.tz_localize("UTC"), [1, 2]), "times.*years"),
        ((DAYS.to_period("D"), [1, 2]), "times.*years"),
        (([datetime.date(2030, 1, 1)], [1]), "times.*years"),
        (([0, 1], [1, 2], "step"), "Did you mean 'steps'"),
        (([0, 1], [1, 2], "steps", 0), "period.*above 0"),
        (([0, 1], [1, 2], "steps", np.timedelta64(1, "Y")), "period.*years"),
        (([1, 12], [1, 2], "steps", 1), "span 11 years"),
        (([0, 1], [1, 2], "steps", 1), "one period apart"),
    ],
)
def test_a_bad_table(arguments, message):
    with pytest.raises(fd.InputError, match=message):
        fd.Curve(*arguments)


@pytest.mark.parametrize("time", ["2030", DAYS, DAYS[0], None, [math.nan]])
def test_a_bad_time(time):
    with pytest.raises(fd.InputError, match="years"):
        VOLATILITY(time)


def test_it_is_a_value():
    values = np.arange(5000.0)
    curve, twin = fd.Curve(values, values), fd.Curve(range(5000), values.tolist())
    values[2500] = -1
    other = fd.Curve(range(5000), values)
    assert curve == twin == pickle.loads(pickle.dumps(curve)) == copy.deepcopy(curve) != other
    assert curve != fd.Curve(twin.times, twin.values, "linear") and hash(curve) == hash(twin)
    digests = [Fingerprint(fd.Problem, each).digest for each in (curve, twin, other)]
    assert digests[0] == digests[1] != digests[2]
    with pytest.raises(AttributeError):
        curve.kind = "linear"
    with pytest.raises(ValueError, match="read-only"):
        curve.values[0] = 1


def test_as_a_parameter(check, exact, tmp_path):
    solution = check(Call(), exact.european(100, 100, 0.05, math.sqrt(0.05), 0.05, 1))
    solution.save(tmp_path / "call.h5")
    assert fd.Curve(**fd.load(tmp_path / "call.h5").params["sigma"]) == solution.params["sigma"] == VOLATILITY
    with pytest.raises(fd.InputError, match="sigma is -0.1"):
        Call(sigma=fd.Curve([0, 1], [0.2, -0.1]))


def test_as_a_discount_and_a_flow(declare, check):
    problem = declare(SHARE, fd.Curve([0, 1], [0, 0.1]), horizon=3, flow=fd.Curve([0, 2], [1, 0]))
    check(problem, 1 + (1 - math.exp(-0.1)) / 0.1)


@pytest.mark.parametrize("name", ["cases.csv", "cases.h5"])
def test_in_a_sweep(exact, tmp_path, name):
    curves = [fd.Curve(np.linspace(0, 1, 20_000), np.full(20_000, sigma)) for sigma in (0.2, 0.3)]
    fd.sweep(Call, {"sigma": curves}, out=tmp_path / name, workers=1)
    values = [row["value"] for row in fd.load_sweep(tmp_path / name).to_rows()]
    assert values == pytest.approx([exact.european(100, 100, 0.05, s, 0.05, 1) for s in (0.2, 0.3)], 1e-4)


def test_it_is_shown_briefly(tmp_path, capsys):
    (tmp_path / "hourly.py").write_text(
        "import fdsolve as fd\n"
        "class Plant(fd.Problem):\n"
        "    growth = fd.Curve(range(9000), range(9000))\n"
        "    def operator(self): return fd.Operator({'p': fd.ABM(start=1, drift=self.growth, sigma=1)}, discount=1)\n"  # noqa: E501
        "    def flow(self, x): return x.p\n"
    )
    assert main(["show", str(tmp_path / "hourly.py")]) == 0
    shown = capsys.readouterr().out
    assert "9000 times from 0 to 8999" in shown and "drift_p(t)" in shown and len(shown) < 1500


def column(numbers):
    return pd.Series(numbers, index=range(7, 7 + len(numbers)))


@pytest.mark.parametrize("container", [column, pd.Index, pd.array])
def test_lists_from_pandas(declare, check, container):
    stop = fd.Stop(dates=container([91 / 365, 182 / 365, 1.0]))
    put = declare(
        SHARE,
        0.05,
        horizon=1,
        payoff=lambda x: 100 - x.s,
        decisions=[stop],
        breakpoints={"s": container([100])},
    )
    check(put, 5.879166, slack=1e-6)  # by exact Gaussian steps between the dates
    control = fd.Control(values=container([1, 2, 3]))
    check(declare(SHARE, 0.1, flow=lambda x: x.control * (4 - x.control), decisions=[control]), 40)


@pytest.mark.parametrize("dates", [DAYS, DAYS - DAYS[0], list(DAYS), [np.timedelta64(1, "ns")], DAYS[0]])
def test_calendar_dates_are_refused(declare, solve, dates):
    for members in ({"decisions": [fd.Stop(dates=dates)]}, {"breakpoints": {"t": dates}}):
        with pytest.raises(fd.InputError, match="years from today"):
            solve(declare(SHARE, 0.05, horizon=1, payoff=lambda x: 100 - x.s, **members))


@pytest.mark.parametrize("kind", [fd.ValueOf, fd.Threshold, lambda at: fd.Derivative("s", at=at)])
@pytest.mark.parametrize("level", ["threshold", None, [1, 2], math.nan])
def test_a_level_is_a_number(kind, level):
    with pytest.raises(fd.InputError) as caught:
        kind(at={"s": level})
    assert f"{level!r} for 's'" in str(caught.value)
