"""`fd.Expected` as a quantity like any other. `tests/benchmarks` has it under each kind of decision."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import brentq

import fdsolve as fd

PRICE = {"p": fd.GBM(start=1.0, drift=0.02, sigma=0.2)}


def power(drift, sigma, rate):
    half = 0.5 - drift / sigma**2
    return half + math.sqrt(half**2 + 2 * rate / sigma**2)


@dataclass(frozen=True)
class Grant(fd.Problem):
    """The state pays `grant` towards a cost of 2, and discounts at 3%."""

    grant: float = 0.5

    def operator(self):
        return fd.Operator(PRICE, discount=0.06)

    def payoff(self, x):
        return x.p - 2 + self.grant

    def quantities(self):
        return {
            "bill": fd.Expected(on_stop=self.grant, discount=0.03),
            "later": fd.Expected(on_stop=self.grant, discount=0.03, at={"p": 2.0}, on_demand=True),
        }


def bill(grant, price=1.0):
    beta = power(0.02, 0.2, 0.06)
    return grant * (price * (beta - 1) / (beta * (2 - grant))) ** power(0.02, 0.2, 0.03)


def test_it_is_solved_on_demand(holds):
    holds(fd.solve(Grant()).quantities["later"], bill(0.5, 2.0), 1e-4)


def test_it_is_saved(holds, tmp_path):
    fd.solve(Grant()).save(tmp_path / "grant.h5")
    holds(fd.load(tmp_path / "grant.h5").quantities["bill"], bill(0.5), 1e-4)


def test_it_is_swept(holds):
    found = fd.sweep(Grant(), {"grant": [0.2, 0.8]}, workers=1, progress=False).quantities["bill"]
    holds(found, np.array([bill(0.2), bill(0.8)]), 1e-4)


def test_it_is_inverted(holds):
    truth = brentq(lambda grant: bill(grant) - 0.1, 0.01, 1, xtol=1e-14)
    holds(fd.invert(Grant(), "grant", "bill", 0.1, between=(0.01, 1)), truth, 1e-4)


def test_a_knock_out_pays_no_stream(declare, check):
    """With no drift, the chance of meeting the threshold first is linear in the start."""
    problem = declare(
        {"y": fd.ABM(start=0.3, drift=0.0, sigma=1.0)},
        0.05,
        payoff=lambda x: 1.0,
        boundary={"y": (fd.Value(0.0, at=0.0), None)},
        decisions=[fd.Stop(when=lambda x: x.y - 1.2)],
        quantities={
            "chance": fd.Expected(on_stop=1.0, discount=0),
            "wait": fd.Expected(flow=1.0, discount=0),
        },
    )
    check(problem, {"chance": 0.25, "wait": 0.3 * 0.9})


def test_a_stream_that_outgrows_its_discount_is_refused(declare):
    quantities = {"sales": fd.Expected(flow=lambda x: x.p, discount=0.01)}
    with pytest.raises(fd.InputError, match="finite"):
        fd.solve(declare(PRICE, 0.06, flow=lambda x: x.p, quantities=quantities))


@pytest.mark.parametrize("name", ["flow", "on_stop", "discount"])
@pytest.mark.parametrize("bad", ["much", math.nan])
def test_a_bad_argument_is_named(name, bad):
    with pytest.raises(fd.InputError, match=f"{name} of Expected"):
        fd.Expected(**{name: bad})
