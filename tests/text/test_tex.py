import math
import re
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.text.mathml import mathml
from fdsolve.text.tex import typeset
from fdsolve.text.tracing import Known, Unknown
from problems import CATALOGUE


def bare(tex):
    return re.sub(r"\\text|\\left|\\right|[{} ]", "", tex).replace(r"\cdot", "·")


def payoff_of(function, **symbols):
    @dataclass(frozen=True)
    class Model(fd.Problem):
        k: float = 2.0
        sigma: float = 0.2

        def operator(self):
            return fd.Operator({"p": fd.GBM(start=1.0, sigma=self.sigma)}, discount=0.05)

        def payoff(self, x):
            return function(self, x)

    lines = list(map(bare, typeset(Model(), symbols)))
    assert lines[0].endswith("·dW") and "σ" in lines[0]
    return ";".join(lines[3:]).removeprefix("payoff=")


@pytest.mark.parametrize(
    ("function", "written"),
    [
        (lambda m, x: x.p - (m.k - 1), "p−(k−1)"),
        (lambda m, x: -(x.p + 1) * m.k, "(−(p+1))·k"),
        (lambda m, x: (x.p * m.k) ** 2, "(p·k)^2"),
        (lambda m, x: np.maximum(m.k - x.p, 0) * 1 + 0, r"\max(k−p,0)"),
        (lambda m, x: np.exp(-m.k * x.t) * np.float64(3), r"\exp((−k)·t)·3"),
        (lambda m, x: np.clip(x.p, None, m.k), r"\min(p,k)"),
        (lambda m, x: 2 * np.where(x.p > m.k, x.p, 0), "2·(pifp>k,else0)"),
        (lambda m, x: x.p - m.k if m.k > 1 else m.k, "p−k"),
        (lambda m, x: x.p * math.exp(m.k) - m.k, "p·7.38906−2"),  # k would seem to enter once only
        (lambda m, x: np.interp(x.p, [0, 1], [0, 1]), "whatthemethodpayoffreturns"),
        (lambda m, x: max(x.p, 1), "whatthemethodpayoffreturns"),
    ],
)
def test_a_formula_is_read_off_its_code(function, written):
    assert payoff_of(function) == written


def test_symbols_and_parts_that_recur():
    def twice(m, x):
        part = np.log(1 + m.k * x.p + 3 * x.p**2 + 4 * x.p**3 + 5 * x.p**4 + 6 * x.p**5)
        return part * (1 - part)

    assert payoff_of(twice, p="P", k="κ_1").startswith(r"u_1·(1−u_1);u_1=\ln(1+κ_1·P+")


def test_traced_parameters_keep_their_values():
    k = Known(2.0, "k")
    assert (3 / k - k**2, np.sqrt(k * 8), k > 1, isinstance(k + 1, float)) == (-2.5, 4, True, True)
    with pytest.raises(TypeError):
        math.exp(Unknown("p"))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_is_typeset(name):
    lines = typeset(CATALOGUE[name](), {})
    assert len(lines) >= 3
    for line in lines:
        assert "\\" not in "".join(ElementTree.fromstring(f"<p>{mathml(line)}</p>").itertext())


def test_a_long_equation_can_wrap_between_terms_only():
    assert mathml("a + (b + c) - d = -e").count("<math") == 3


@pytest.mark.parametrize("tex", [r"\frac{a}", r"\nosuchthing x", r"\left( a"])
def test_bad_tex(tex):
    with pytest.raises(fd.InputError, match="Cannot typeset"):
        mathml(tex)


def test_controls_are_written_by_name_and_a_range_by_its_ends():
    @dataclass(frozen=True)
    class Saver(fd.Problem):
        most: float = 2.0

        def operator(self):
            assets = fd.Diffusion(start=1.0, drift=lambda x: 1 - x.control["spend"], sigma=0, lower=0)
            return fd.Operator({"assets": assets}, discount=0.05)

        def flow(self, x):
            return np.log(x.control["spend"])

        def decisions(self):
            return [fd.Control(name="spend", between=(0.1, lambda x: self.most * x.assets))]

    lines = typeset(Saver(), {})
    assert all(ElementTree.fromstring(mathml(line)) is not None for line in lines)
    lines = [*map(bare, lines)]
    assert r"flow=\ln(spend)" in lines and "assets=0:onlycontrolsthatkeepitinside" in lines
    assert any(line.startswith(r"\max_0.1≤spend≤(most·assets)[") for line in lines)
