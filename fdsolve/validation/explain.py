"""Beyond the verdict: what a threshold costs, and why a value function fails."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from fdsolve.adapt.start import first_plan
from fdsolve.driver.job import Job
from fdsolve.errors import ConvergenceError, InputError
from fdsolve.mesh.chain import MeshChain
from fdsolve.model.parameters import is_number
from fdsolve.model.problem import Problem, parameters_of, with_parameters
from fdsolve.model.quantities import Threshold, ValueOf
from fdsolve.model.state import Function
from fdsolve.validation.batches import Options
from fdsolve.validation.check import severity
from fdsolve.validation.diagnose import Examination
from fdsolve.validation.diagnosis import Diagnosis
from fdsolve.validation.following import switch_at, value_lost
from fdsolve.validation.formulas import UnexplainedError, own_formulas, today, value_at
from fdsolve.validation.judge import Claim
from fdsolve.validation.tabulated import Tabulated

_NUDGE = 1e-3  # of a parameter, to see whether a formula reads it


def job_for(problem: Problem, options: Options) -> Job:
    """The problem's declaration and the options, read and checked."""
    return Job(
        problem,
        rtol=options.rtol,
        atol=options.atol,
        method=options.method,
        points=None,
        grid=None,
        steps=None,
        limits=options.limits,
        threads=None,
    )


def explain(claims: Sequence[Claim], options: Options) -> tuple[dict[str, Diagnosis], list[str]]:
    """Add the value lost to each threshold, and diagnose each value function where it is worst.

    That is done for the user's formulas, and for the model's own where they differ. The notes
    qualify what is found, or say why nothing is.
    """
    suspects = [
        claim
        for claim in claims
        if claim.check.verdict == "formula_differs" or (claim.formula and claim.check.verdict == "agrees")
    ]
    diagnoses: dict[str, Diagnosis] = {}
    notes: dict[str, str] = {}
    for claim in sorted(suspects, key=lambda claim: severity(claim.check), reverse=True):
        name, formula, level = claim.check.quantity, _formula(claim), claim.check.claim
        job = job_for(claim.parts[0].problem, options)
        description = job.descriptions[name]
        if isinstance(description, Threshold) and formula and level is not None:
            with _noting(notes, name, f"The value lost by following the formula for {name} is not known"):
                state = job.stage.names[job.stage.axis(description.state)]
                mesh = MeshChain.of(job.stage, first_plan(job.stage, [], job.settings).mesh, {}).mesh
                rule = Tabulated(formula, job.stage, state, mesh)
                if held := _held_by_parameters(claim, job, state, rule):
                    notes[f"{name} is held"] = held
                lost = value_lost(job.stage, name, description, rule, level, options)
                claim.check = replace(claim.check, value_lost=lost)
                if rule.gaps:
                    notes[f"{name} has gaps"] = (
                        f"The formula for {name} gives no number at some states. For the value lost, it "
                        "is taken there to be as at the nearest state where it does."
                    )
                if switch_at(job.stage, description):
                    notes[name] = (
                        f"The loss for {name} counts one switch by the formula, and optimal ones after it."
                    )
        elif isinstance(description, ValueOf) and formula and name not in diagnoses | notes:
            with _noting(notes, name, f"The formula for {name} is not put into the PDE"):
                claimed = _claimed_threshold(claim, claims, job) if name == "value" else {}
                diagnoses[name] = Examination(job.stage, description, formula, claimed, options).diagnosis()
    return diagnoses, list(notes.values())


def _held_by_parameters(claim: Claim, job: Job, own: str, rule: Tabulated) -> str:
    """A note, if a user's formula reads the parameter at which another state starts, but not that state."""
    problem, quantity = job.problem, claim.check.quantity
    for state, start in job.stage.today.items() if isinstance(claim.formula, partial) else ():
        alike = [
            name for name, value in parameters_of(problem).items() if is_number(value) and value == start
        ]
        for name in alike if state != own and not rule.reads(state) else ():
            with contextlib.suppress(Exception):  # the model may refuse the change, or the formula fail
                changed = with_parameters(problem, **{name: start + _NUDGE * (abs(start) or 1.0)})
                formula = partial(claim.formula.func, changed)  # type: ignore[union-attr]
                if today(changed)[state] != start and value_at(changed, formula, "", {}) != rule.at({}):
                    return (
                        f"The formula for {quantity} reads the parameter model.{name}, which is only where "
                        f"{state} starts. So the value lost is that of a level which stays put as {state} "
                        f"moves. If it should move with it, write x.{state}."
                    )
    return ""


@contextlib.contextmanager
def _noting(notes: dict[str, str], name: str, heading: str) -> Iterator[None]:
    """An explanation that fails leaves a note, and the verdict stands."""
    try:
        yield
    except (UnexplainedError, InputError, ConvergenceError) as error:
        notes.setdefault(name, f"{heading}: {error}")


def _formula(claim: Claim) -> Function | None:
    if claim.formula and claim.check.published is not None:
        return claim.formula
    own = own_formulas(claim.parts[0].problem)[claim.check.quantity]
    return own.exact if claim.check.published is None else own.published


def _claimed_threshold(value: Claim, claims: Sequence[Claim], job: Job) -> Mapping[str, float]:
    """The threshold that goes with a formula for the value, by state, unless it is the PDE's own."""
    description = job.descriptions.get("threshold")
    if not isinstance(description, Threshold) or description.stage or description.at or description.mode:
        return {}
    return {
        job.stage.names[job.stage.axis(description.state)]: claim.check.published
        for claim in claims
        if claim.check.quantity == "threshold"
        and claim.check.params is value.check.params
        and claim.check.verdict == "formula_differs"
        and claim.check.published is not None
        and bool(claim.formula) == bool(value.formula)
    }
