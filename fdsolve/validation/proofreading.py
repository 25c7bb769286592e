"""Finding, before any solve, the mistakes in a description that show only beside its models and table."""

from collections.abc import Mapping, Sequence

from fdsolve.errors import InputError, unknown_name
from fdsolve.validation import causes
from fdsolve.validation.batches import Options
from fdsolve.validation.check import Check
from fdsolve.validation.entries import within
from fdsolve.validation.explain import job_for
from fdsolve.validation.judge import Claim
from fdsolve.validation.paper import Cause
from fdsolve.validation.printed import claim_of
from fdsolve.validation.review import Review


def proofread(review: Review) -> None:
    paper = review.paper

    def at_base(problem: str, quantity: str, params: Mapping[str, object]) -> Claim:
        given = {**review.words.given(problem), **params}
        return claim_of(Check(problem=problem, quantity=quantity, params=given), paper)

    for place, (_, several) in enumerate(review.statements, start=1):
        with within(f"{paper.name}: [[claims]] number {place}"):
            _check_rows([row for series in several for row in series])
    for place, cause in enumerate(paper.causes, start=1):
        with within(f"{paper.name}: [[causes]] number {place}"):
            _check_cause(cause, review)
    for place, region in enumerate(paper.regions, start=1):
        level = {region.parameter: sum(region.between) / 2} if region.parameter else {}
        with within(f"{paper.name}: [[regions]] number {place}"):
            _check_rows([at_base(region.problem, "value", {**region.params, **level})])
    for place, figure in enumerate(paper.figures, start=1):
        cases = ({**params, figure.parameter: figure.levels[0]} for params in figure.curves.values())
        with within(f"{paper.name}: [[figures]] number {place}"):
            _check_rows([at_base(figure.problem, figure.quantity, params) for params in cases])


def _check_rows(rows: Sequence[Claim]) -> None:
    for row in rows:
        if row.target is None:
            raise InputError(row.check.reason)
    for part in {(type(part.problem), part.quantity): part for row in rows for part in row.parts}.values():
        job_for(part.problem, Options()).goals([part.quantity])


def _check_cause(cause: Cause, review: Review) -> None:
    """It must have something to be tried on, with quantities and parameters that exist there."""
    claimed = [
        row
        for statement, several in review.statements
        for row in several[0]
        if statement.cause == cause.name and row.check.problem
    ]
    known = dict.fromkeys(row.check.quantity for row in (*review.rows, *claimed))
    for name in (*cause.quantities, *cause.formula, *cause.repair):
        if name not in known:
            raise unknown_name("quantity of the table or its claims", name, known)
    if not (rows := [row for row in review.rows if causes.covers(cause, row.check)] + claimed):
        raise InputError(
            "No row of the table has its problems, quantities and source, and no claim names it. Widen "
            f'those, or add cause = "{cause.name}" to a claim.'
        )
    changed = (causes.with_changes(row, cause.params, review.paper) for row in rows if row.target is not None)
    if (first := next(changed, None)) and first.target is None and all(row.target is None for row in changed):
        raise InputError(first.check.reason)
