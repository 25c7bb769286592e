"""A model with jumps, and a distribution among its parameters, through the commands and their files."""

import runpy

import numpy as np
import pytest
from scipy import stats

import fdsolve as fd

MODEL = """\
from scipy import stats

import fdsolve as fd


class Plant(fd.Problem):
    rate = 0.1
    factor = stats.uniform(0.2, 0.6)

    def operator(self):
        jump = fd.Jump("p", rate=self.rate, factor=self.factor)
        return fd.Operator({"p": fd.GBM(start=1, drift=0, sigma=0.2)}, discount=0.05, jumps=[jump])

    def flow(self, x):
        return x.p
"""


def worth(mean, rate=0.1):
    return 1 / (0.05 + rate * (1 - mean))


@pytest.fixture
def plant(folder):
    (folder / "plant.py").write_text(MODEL)
    return runpy.run_path("plant.py")["Plant"]


def test_show_solve_save_and_report(fdsolve, plant, folder):
    assert "J ∼ uniform(loc=0.2, scale=0.6)" in fdsolve("show", "plant.py:Plant").out
    assert fdsolve("solve", "plant.py:Plant", "factor=beta(3, b=1)", "--out", "a.h5").status == 0
    loaded = fd.load("a.h5")
    assert loaded.params == {"rate": 0.1, "factor": "beta(a=3, b=1)"}
    assert loaded.at(p=1.5).value == pytest.approx(1.5 * worth(0.75), rel=1e-4)
    assert fdsolve("solve", "plant.py:Plant", "--out", "a.html").status == 0
    page = (folder / "a.html").read_text(encoding="utf-8")
    assert "uniform(loc=0.2, scale=0.6)" in page and "∼" in page and "at 0x" not in page


@pytest.mark.parametrize("out", ["a.csv", "a.h5"])
def test_a_sweep_over_laws_resumes_only_if_they_are_unchanged(plant, out):
    def swept(middle=2, rates=(0.1, 0.3), **options):
        laws = [stats.beta(3, 1), stats.rv_histogram(([1, middle, 1], [0, 0.2, 0.4, 0.6])), 0]
        return fd.sweep(plant, {"factor": laws, "rate": rates}, out=out, **options)

    swept()
    stats.beta(3, 1).rvs()
    swept(resume=True)
    found = fd.load_sweep(out)
    truth = worth(np.array([[0.75], [0.3], [0]]), np.array([0.1, 0.3]))
    assert found.quantities["value"].value == pytest.approx(truth, rel=1e-4)
    assert found.axes["factor"] == (
        "beta(a=3, b=1)",
        "rv_histogram(bins=3, lowest=0, highest=0.6, mean=0.3)",
        0,
    )
    for change in ({"middle": 3}, {"rates": (0.1, 0.4)}):
        with pytest.raises(fd.InputError, match="changed"):
            swept(resume=True, **change)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="it needs a later SciPy")
def test_a_normal_law_reaches_a_worker_whole(fdsolve, plant):
    laws = "factor=Normal(mu=0.5, sigma=0.01),beta(3, 1)"
    assert fdsolve("sweep", "plant.py:Plant", laws, "--workers", 2, "--out", "a.csv").status == 0
    assert fd.load_sweep("a.csv").quantities["value"].value == pytest.approx(
        [worth(0.5), worth(0.75)], rel=1e-4
    )


def test_a_rate_can_be_searched_for_but_not_a_law(plant):
    found = fd.invert(plant(), "rate", "value", worth(0.5, 0.25))
    assert abs(found.value - 0.25) <= found.error
    with pytest.raises(fd.InputError, match=r"factor is uniform\(loc=0.2, scale=0.6\)"):
        fd.invert(plant(), "factor", "value", 5.0)


def test_a_validation_names_each_law(plant):
    laws = {"factor": [stats.beta(3, 1), stats.beta(1, 1)]}
    result = fd.validate(plant(), {"value": worth(0.5)}, ranges=laws)
    assert [check.verdict for check in result.checks] == ["formula_differs", "agrees"]
    assert "factor=beta(a=3, b=1)" in str(result)


def test_a_law_that_is_changed_after_the_solve_is_noticed(plant):
    solution = fd.solve(plant())
    plant.factor.args = 0.1, 0.6
    with pytest.raises(fd.InputError, match="has changed"):
        solution.at(p=1.5)
