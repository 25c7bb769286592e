"""Each source of error lands in its own entry of the budget. No PDE is solved here."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from fdsolve.adapt.estimator import SOURCES, ErrorBudget, Ladder
from fdsolve.functionals.functional import Functional
from fdsolve.functionals.reader import Reader, Sample


class Given(Reader):
    def __init__(self, refinement, *sample):
        super().__init__(1.0)
        self.given, self._solution = (
            Sample(*sample),
            SimpleNamespace(refinement=refinement, regularity="usual"),
        )

    @property
    def solution(self):
        return self._solution


class Echo(Functional):
    def read(self, root):
        return root.given


def grids(power=2.0, *errors):
    return [Given(m, 5 + 1 / m**power, *errors) for m in (4, 8, 16)]


def test_each_source_has_its_own_entry():
    base = grids()[0]
    checks = [(base, Given(4, base.given.value + change)) for change in (1e-3, 2e-4, -3e-4)]
    (found,) = Ladder(grids(2.0, 1e-6, 1e-7), checks, ["domain", "upstream", "upstream"]).budgets(Echo())
    assert found.value == pytest.approx(5, abs=1e-12)
    assert (found.subgrid, found.iteration, found.separate) == (1e-6, 1e-7, 0)
    assert (found.domain, found.upstream) == pytest.approx((2e-3, 1e-3))
    assert found.error == pytest.approx(sum(getattr(found, source) for source in SOURCES))


def test_only_a_quantity_s_own_order_is_extrapolated_at_once():
    slow = Echo()
    slow.order = 1.0
    assert Ladder(grids(1.0)).budgets(Echo())[0].value == 5 + 1 / 16
    assert Ladder(grids(1.0)).budgets(slow)[0].value == pytest.approx(5, abs=1e-12)


def test_an_array_has_a_budget_for_each_entry():
    limits = np.array([[1.0, 2.0], [3.0, 4.0]])
    found = Ladder([Given(m, limits * (1 + 1 / m**2), 0.1 * limits) for m in (2, 3, 4)]).budgets(Echo())
    assert [b.value for b in found] == pytest.approx([1, 2, 3, 4])
    assert [b.subgrid for b in found] == pytest.approx([0.1, 0.2, 0.3, 0.4])


def test_an_extrapolated_value_stays_within_what_is_possible():
    class AtLeastSix(Echo):
        def bounded(self, root, values):
            return np.maximum(values, 6.0)

    assert Ladder(grids()).budgets(AtLeastSix())[0].value == 6


@pytest.mark.parametrize(("answers", "error"), [((0.0, 1.0, 1.0), 0), ((1.0, 0.0, 1.0), 1)])
def test_a_yes_or_no_is_certain_once_two_grids_agree(answers, error):
    answer = Echo()
    answer.discrete = True
    (found,) = Ladder([Given(m, a) for m, a in zip((4, 8, 16), answers, strict=True)]).budgets(answer)
    assert (found.value, found.error) == (1, error)


def test_nan_is_never_converged():
    assert ErrorBudget(math.nan).error == ErrorBudget(1.0, domain=math.nan).error == math.inf
    base = grids()[0]
    assert Ladder(grids(), [(base, Given(4, math.nan))]).budgets(Echo())[0].domain == math.inf
