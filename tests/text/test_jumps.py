"""Jumps in equations, and distributions as the values of parameters."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import fdsolve as fd
from fdsolve.model.choices import Choices
from fdsolve.model.equality import same
from fdsolve.parallel.serialise import pack
from fdsolve.sweeps.fingerprint import Fingerprint
from fdsolve.text import equation
from fdsolve.text.mathml import mathml
from fdsolve.text.ranges import parse_range
from fdsolve.text.tex import typeset
from fdsolve.text.values import convert, format_value


@dataclass(frozen=True)
class Plant(fd.Problem):
    factor: object = fd.parameter(stats.lognorm(0.3, scale=0.9), at_least=0)
    lam: float = fd.parameter(0.1, at_least=0)
    name: object = "mine"

    def operator(self):
        jump = fd.Jump("p", rate=self.lam, factor=self.factor)
        return fd.Operator({"p": fd.GBM(start=1, drift=0, sigma=0.2)}, discount=0.05, jumps=[jump])

    def flow(self, x):
        return x.p


class Wedge(stats.rv_continuous):
    def _cdf(self, x, power):
        return x**power


def distributions(k):
    """Each differs from the others, and with `k`."""
    return [
        stats.lognorm(0.3, scale=k),
        stats.weibull_min(0.3, scale=k),
        stats.poisson(2, k),
        stats.rv_discrete(values=([0.5, k], [0.3, 0.7])),
        stats.rv_histogram(([1, k, 1], [0, 1, 2, 3])),  # whose mean stays the same
        Wedge(a=0, b=1)(k),
        *(
            [stats.Normal(mu=k, sigma=0.02), stats.exp(k * stats.Normal())]
            if hasattr(stats, "Normal")
            else []
        ),
    ]


def test_a_jump_is_written_with_its_law():
    problem = Plant()
    operator = problem.operator()
    assert list(equation.dynamics(operator)) == [
        "d p = 0.2·p·dW_p + (J − 1)·p·dN    (GBM, from 1 today)",
        "N counts jumps, at the rate 0.1 a year",
    ]
    assert list(equation.equations(problem, operator, Choices(problem, ("p",), problem.horizon)))[1:3] == [
        "L V = 0.02·p²·∂²V/∂p² + 0.1·(E[V(J·p)] − V)",
        "  J ∼ lognorm(s=0.3, scale=0.9)",
    ]


def test_several_jumps_with_shifts_fixed_sizes_and_a_rate_that_is_a_function():
    class Several(Plant):
        def operator(self):
            jumps = [
                fd.Jump("J", rate=lambda x: x.p, shift=stats.norm(1, 2)),
                fd.Jump("J", rate=3, shift=-2),
                fd.Jump("p", rate=4, factor=0),
            ]
            states = {"p": fd.GBM(start=1, drift=0, sigma=0), "J": fd.ABM(start=0, sigma=0)}
            return fd.Operator(states, discount=0.05, jumps=jumps)

        def boundary(self):
            return {"J": (fd.Value(0, at=-5), fd.Slope(0, at=5))}

    problem = Several()
    operator = problem.operator()
    assert list(equation.dynamics(operator))[1].startswith("d J = Y_1·dN_1 − 2·dN_2 ")
    assert list(equation.equations(problem, operator, Choices(problem, ("p", "J"), problem.horizon)))[
        1:3
    ] == [
        "L V = rate_1(x)·(E[V(p, J + Y_1)] − V) + 3·(V(p, J − 2) − V) + 4·(V(0, J) − V)",
        "  Y_1 ∼ norm(loc=1, scale=2)",
    ]
    assert list(equation.boundary(problem, operator, every=False)) == ["J ≤ −5: V = 0;  J ≥ 5: ∂V/∂J = 0"]


def test_a_typeset_jump_keeps_its_symbols_and_a_name_stays_text():
    lines = typeset(Plant(Wedge(a=0, b=1, name=r"}\href{x}<b>")(2)), {})
    assert any(r"{λ} \cdot (\text{E}[V(J \cdot p)] − V)" in line for line in lines)
    page = "".join(map(mathml, lines))
    assert "&lt;b&gt;" in page and "<b>" not in page and "href=" not in page


def test_distributions_are_told_apart_by_their_chances_alone():
    first = [*distributions(2.0), *distributions(3.0)]

    def fingerprint(distribution):
        return Fingerprint(fd.Problem, distribution).digest

    digests = list(map(fingerprint, first))
    for distribution in first:
        distribution.median(), getattr(distribution, "rvs", distribution.mean)()
    again = [
        pack(each).open().thing if type(getattr(each, "dist", 0)) is not Wedge else each
        for each in (*distributions(2), *distributions(3))
    ]
    assert np.array_equal([[same(a, b) for a in first] for b in again], np.eye(len(first)))
    assert len(set(digests)) == len(first) and digests == list(map(fingerprint, first)) == list(
        map(fingerprint, again)
    )
    assert same(stats.lognorm(0.3, 0, 2), stats.lognorm(scale=2, s=0.3))


@pytest.mark.parametrize(
    ("distribution", "text"),
    [
        (stats.lognorm(0.3, 0, 0.9), "lognorm(s=0.3, scale=0.9)"),
        (stats.uniform(), "uniform()"),
        (stats.rv_discrete(values=([0.5, 2], [0.3, 0.7])), "rv_discrete(values=[[0.5, 2], [0.3, 0.7]])"),
    ],
)
def test_a_distribution_reads_back_from_its_text(distribution, text):
    assert format_value(distribution) == text and same(convert(Plant, "factor", text), distribution)


def test_typed_distributions():
    first, fixed = parse_range(Plant, "factor", "stats.uniform(50%, scale=1),0.5")
    assert (first.support(), fixed) == ((0.5, 1.5), 0.5)
    assert convert(Plant, "name", "norm(0, 1)") == "norm(0, 1)"
    assert convert(Plant, "factor", "describe(1)") == "describe(1)"
    for text in ("lognorm()", "lognorm(-1)", "norm(a)", "rv_discrete(shapes='a')"):
        with pytest.raises(fd.InputError, match="Cannot read factor"):
            convert(Plant, "factor", text)


def test_a_range_binds_the_sizes_of_a_distribution():
    with pytest.raises(fd.InputError, match=r"factor is norm\(loc=1\).* >= 0.* 0\.16"):
        Plant(stats.norm(1))
    with pytest.raises(fd.InputError, match=r"lam must be a number, not expon\(\)"):
        Plant(stats.poisson(1), lam=stats.expon())
