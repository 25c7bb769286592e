"""The truths of the families of users' models, and how results are scored against them."""

import math
import signal
import time

import pytest
from cpu_limit import CpuLimit, TimeUp
from cross_checks.chain import programmed
from cross_checks.paths import simulated
from families import FAMILIES, draw
from tally import Score

import fdsolve as fd

FINENESS = {"coal_yard": 2, "build_out": 2}  # their drifts are far stronger than their noise


@pytest.mark.parametrize("family", FAMILIES)
def test_a_draw_repeats_and_is_far_more_exact_than_its_tolerance(family):
    (case, rtol), (again, same) = draw(family, 1, seed=7), draw(family, 1, seed=7)
    assert (case.truth, rtol) == (again.truth, same)
    assert case.truth != draw(family, 1, seed=8)[0].truth
    assert all(truth.error < 1e-3 * rtol * abs(truth.value) for truth in case.truth.values())


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_a_truth_agrees_with_brute_force(family):
    case, _ = draw(family, 1)
    one_state = len(case.problem.operator().states) == 1
    found = programmed(case, FINENESS.get(family, 1)) if one_state else simulated(case)
    truth = case.truth["value"].value
    print(f"{family}: off by {found.value / truth - 1:.1e}, within {found.error / abs(truth):.0e}")
    assert abs(found.value - truth) <= 3 * found.error + 1e-3 * abs(truth)


@pytest.mark.parametrize(
    ("value", "bar", "holds", "wrong"),
    [
        (100.5, 0.45, True, False),  # with the truth's own error
        (100.5, 0.0, False, False),
        (103.0, 1.0, False, False),
        (103.0, 0.5, False, True),
        (math.nan, 1.0, False, True),
        (100.0, math.nan, False, True),
    ],
)
def test_wrong_is_beyond_three_bars_and_the_tolerance(value, bar, holds, wrong):
    score = Score.of(fd.Estimate(value, bar), fd.Estimate(100, 0.1), rtol=0.01, rounding=0)
    assert (score.holds, score.wrong) == (holds, wrong)


@pytest.mark.parametrize("blocked", [[], [signal.SIGVTALRM]], ids=["plain", "signals go to other threads"])
def test_the_limit_ends_a_long_block(blocked):
    limit, start = CpuLimit(0.05), time.process_time()

    def spin():  # in Python 3.13, a signal's error at the end of a loop can slip past the `with` around it
        while time.process_time() < start + 5:
            sum(range(1000))

    mask = signal.pthread_sigmask(signal.SIG_BLOCK, blocked)
    try:
        with pytest.raises(TimeUp), limit:
            spin()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    assert 0.05 < limit.used < 1
