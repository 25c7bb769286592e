"""Seeded draws over the valid range of every catalogue model, from the benchmark that runs many more."""

import runpy
from pathlib import Path

import pytest

import fdsolve as fd
from problems import CATALOGUE

ROBUSTNESS = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "robustness.py"))


def trials(model, indices, work):
    found = [ROBUSTNESS["trial"](ROBUSTNESS["draw"](model, k)[0], fd.Limits(work=work)) for k in indices]
    assert [trial.note for trial in found if trial.outcome in ("unsound", "refused")] == []
    return found


@pytest.mark.parametrize("model", CATALOGUE)
def test_each_draw_is_sound_or_fails_by_our_own_error(model):
    found = trials(model, range(4), 6e7)
    assert any(trial.outcome == "solved" for trial in found)
    assert [miss for trial in found for miss in trial.missed] == []


@pytest.mark.slow
@pytest.mark.parametrize("model", CATALOGUE)
def test_most_draws_are_solved_with_little_work(model):
    assert sum(trial.outcome == "solved" for trial in trials(model, range(4, 16), 2e8)) >= 8
