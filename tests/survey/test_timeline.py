"""Time steps end on a timeline's dates, and integrate what lies between them."""

import numpy as np
import pytest

from fdsolve.discrete.steps import steps_between
from fdsolve.discrete.timeline import Pace, Timeline, between_dates


def times_of(timeline, multiple, ending="plain", **pace):
    period = Pace(10.0, 4.0, multiple, **pace).period(10.0, 0.0, timeline)
    return steps_between(period, ending=ending).times


@pytest.mark.parametrize("ending", ["plain", "damped", "long"])
@pytest.mark.parametrize("shift", [0.0, 0.31])
@pytest.mark.parametrize("count", [3, 100, 1000])
def test_each_date_is_crossed_by_a_step_of_no_length(count, shift, ending):
    dates = np.sort(np.random.default_rng(count).uniform(0, 10, count))
    times = times_of(Timeline(dates), 4, ending, shift=shift)
    assert (times[0], times[-1]) == (10, 0) and np.all(np.diff(times) <= 0)
    assert times[1:][np.diff(times) == 0][::-1] == pytest.approx(dates, abs=1e-12)


def test_refining_splits_every_stretch_alike():
    timeline = Timeline(knots=np.array([0.3, 0.31, 7.0]))
    coarse, fine = times_of(timeline, 2), times_of(timeline, 4)
    assert fine[::2] == pytest.approx(coarse, abs=1e-12)


def test_a_crowded_timeline_takes_more_steps_only_when_told_to():
    timeline = Timeline(knots=np.arange(1, 5000) / 500)
    assert len(times_of(timeline, 2)) == len(times_of(timeline, 8)) == 5001
    assert len(times_of(timeline, 2, least=3)) == 15001


def test_dates_that_differ_by_rounding_are_one():
    assert between_dates(1.0, [0.1 + 0.2, 0.3, 0.0, 1.0]) == [(1.0, 0.1 + 0.2), (0.1 + 0.2, 0.0)]
