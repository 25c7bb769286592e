"""Each remedy answers its own source of error, and cures it."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.adapt.clustering import reclustered
from fdsolve.adapt.estimator import SOURCES, ErrorBudget
from fdsolve.adapt.goals import Shortfall
from fdsolve.adapt.remedies import REMEDIES, remedy
from fdsolve.adapt.run import Run
from fdsolve.adapt.verification import Doubts
from fdsolve.driver.job import Job
from fdsolve.functionals.values import ValueAt
from fdsolve.mesh.chain import MeshChain
from fdsolve.mesh.spec import Spot
from fdsolve.survey.hidden import Hidden

POWER = 0.5 - 0.02 / 0.09 + math.sqrt((0.5 - 0.02 / 0.09) ** 2 + 0.12 / 0.09)
THRESHOLD = POWER / (POWER - 1)
VALUE = (THRESHOLD - 1) / THRESHOLD**POWER


@dataclass(frozen=True)
class Call(fd.Problem):
    def operator(self):
        return fd.Operator({"p": fd.GBM(start=1, drift=0.02, sigma=0.3)}, discount=0.06)

    def payoff(self, x):
        return x.p - 1


class Pulled(fd.Problem):
    """A drift alone, which upwinding smears. The value is 4."""

    horizon = 2.0

    def operator(self):
        return fd.Operator({"s": fd.Diffusion(start=0, drift=lambda x: 1 + 0 * x.s, sigma=0.0)}, discount=0.0)

    def terminal(self, x):
        return x.s**2


def outcome_of(problem, name, **settings):
    job = Job(problem, **{"rtol": 1e-4, "atol": None, "method": "auto", "limits": None} | settings)
    return job.refine(job.goals([name]))


def falling_short(outcome, allowed=1e-4, **errors):
    ((goal, found),) = outcome.budgets.items()
    return replace(outcome, shortfalls=(Shortfall(goal, ErrorBudget(found.value, **errors), allowed),))


def run_of(outcome, plan, refinement=16):
    run = Run(MeshChain.of(outcome.runs[0].stage, plan.mesh, {}), refinement, plan.solver)
    run.ensure_solved()
    return run


@pytest.fixture(scope="module")
def threshold():
    return outcome_of(Call(), "threshold")


def test_there_is_one_remedy_for_each_source():
    assert sorted(REMEDIES) == sorted(SOURCES)


@pytest.mark.parametrize("source", [source for source in SOURCES if source != "bound"])
def test_a_remedy_answers_only_its_own_source(threshold, source):
    hidden = (), Hidden(Spot({"p": 2.0}, (0.01,)), "flow", 1e-2)
    outcome = replace(falling_short(threshold, **{source: 1e-2}), doubts=Doubts(hidden))
    answers = [name for name, cure in REMEDIES.items() if cure(outcome.shortfalls[0], outcome)]
    assert answers == ([] if source == "grid" else [source])


@pytest.mark.parametrize("source", ["domain", "upstream", "separate", "iteration", "subgrid"])
def test_no_new_ladder_starts_while_the_grid_is_the_trouble(threshold, source):
    assert remedy(falling_short(threshold, grid=1.0, **{source: 1e-2})) is None


@pytest.mark.parametrize("source", ["domain", "upstream", "separate", "iteration", "subgrid"])
def test_a_remedy_gives_up_in_the_end(threshold, source):
    outcome, tries = falling_short(threshold, **{source: 1e-2}), 0
    while plan := remedy(outcome):
        outcome, tries = replace(outcome, plan=plan), tries + 1
        assert tries < 20
    assert tries


def test_widening_moves_only_the_side_that_matters():
    class Growing(Call):
        def flow(self, x):
            return np.abs(np.log(x.p)) ** 3 * (x.p < 1)

        def decisions(self):
            return [fd.Stop(when=lambda x: x.p - 2)]

    outcome = outcome_of(Growing(), "value", rtol=0.1)
    plan = remedy(falling_short(outcome, domain=1e-2))
    old, new = outcome.plan.mesh.widening, plan.mesh.widening
    assert [side for side in new if new[side] != old.get(side)] == [("p", 0)]
    assert run_of(outcome, plan).mesh.axes[0].knots[0] < 1.9 * outcome.runs[0].mesh.axes[0].knots[0]


def test_a_value_that_keeps_growing_with_the_domain_is_refused():
    outcome = outcome_of(Call(), "value")
    ((goal, _),) = outcome.budgets.items()
    outcome = replace(outcome, shortfalls=(Shortfall(goal, ErrorBudget(1e6, domain=3e6), 100.0),))
    with pytest.raises(fd.InputError, match="no finite value"):
        remedy(replace(outcome, plan=replace(outcome.plan, wider_sizes=(VALUE / 4, VALUE / 2))))
    assert remedy(replace(outcome, plan=replace(outcome.plan, wider_sizes=(VALUE, VALUE)))).mesh.widening


def test_narrower_clusters_place_the_boundary_better(threshold):
    (goal,), plan = threshold.budgets, remedy(falling_short(threshold, subgrid=1e-2))
    before, after = (goal.functional.sample(run_of(threshold, p, 8)) for p in (threshold.plan, plan))
    assert after.subgrid < before.subgrid / 4
    assert after.value == pytest.approx(THRESHOLD, rel=2e-3)


def test_more_iterations_bring_the_value_closer():
    outcome = outcome_of(Call(), "value", method="psor")
    loose = replace(outcome.plan, solver=outcome.plan.solver._replace(tolerance=1e-2))
    tight = remedy(falling_short(replace(outcome, plan=loose), iteration=1e-2))
    direct = replace(loose, solver=loose.solver._replace(method="auto"))
    before, after, exact = (
        ValueAt({"p": 1.0}, "").sample(run_of(outcome, p, 8)) for p in (loose, tight, direct)
    )
    assert after.iteration < before.iteration / 30
    assert abs(after.value - exact.value) < abs(before.value - exact.value) / 10


def test_first_order_convergence_turns_on_the_correction():
    outcome = outcome_of(Pulled(), "value", rtol=1e-2)
    (goal,), chain = outcome.budgets, MeshChain.of(outcome.runs[0].stage, outcome.plan.mesh, {})
    chain.mesh.corrected = []  # as if the scales had not shown that the drift dominates
    runs = tuple(Run(chain, refinement, outcome.plan.solver) for refinement in (4, 8, 16, 32))
    runs[-1].ensure_solved()
    plan = remedy(falling_short(replace(outcome, runs=runs), grid=1e-2, order=1.0))
    before, after = (
        abs(goal.functional.sample(run).value - 4) for run in (runs[-1], run_of(outcome, plan, 32))
    )
    assert plan.mesh.corrected and after < before / 10


def test_nodes_cluster_round_a_boundary_once_it_is_seen(threshold):
    (goal,) = threshold.budgets
    blind = replace(threshold.plan, mesh=replace(threshold.plan.mesh, boundary_points=()), clustered=())
    (point,) = reclustered(blind, run_of(threshold, blind), [goal.functional]).mesh.boundary_points
    assert point.states["p"] == pytest.approx(THRESHOLD, rel=0.02)
    assert reclustered(threshold.plan, threshold.runs[-1], [goal.functional]) is None


def test_a_sensitive_upstream_number_is_found_again():
    class Beyond(fd.Problem):
        """Worth about a thousandth of the threshold, and as uncertain."""

        horizon = 0.0

        def operator(self):
            return Call().operator()

        def upstream(self):
            return {"call": Call()}

        def terminal(self, x):
            return x.p - 0.999 * THRESHOLD

        def quantities(self):
            return {"there": fd.ValueOf(at={"p": fd.Upstream("call", "threshold")})}

    outcome = outcome_of(Beyond(), "there")
    (found,) = outcome.budgets.values()
    assert outcome.plan.upstream_share < 0.1 and not outcome.failure
    assert abs(found.value - 0.001 * THRESHOLD) <= found.error <= 1e-4 * found.value


def test_a_part_that_nearly_cancels_is_solved_again():
    class Difference(Call):
        def quantities(self):
            return {"rest": fd.Combination(lambda value: value - 0.999 * VALUE, [fd.Solved(Call())])}

    outcome = outcome_of(Difference(), "rest")
    (found,) = outcome.budgets.values()
    assert outcome.plan.separate["rest"] < 1 and not outcome.failure
    assert abs(found.value - 0.001 * VALUE) <= found.error <= 1e-4 * found.value
