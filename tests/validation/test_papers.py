import csv
import json
import math
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

import fdsolve as fd
from fdsolve.validation.printed import COLUMNS, claim_of, read_printed
from problems.papers import PAPERS

with (Path(__file__).parents[1] / "data" / "audit_true_values.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))


def key(source, problem, params, quantity):
    return source, problem, quantity, frozenset((name, str(value)) for name, value in params.items())


TRUTH = {key(r["source"], r["problem"], json.loads(r["params"]), r["quantity"]): r for r in REFERENCE}


def own_accuracy(reference):
    """Half the last digit, and what the reference's two methods leave open."""
    true = float(reference["true"])
    rounding = 0.5 * 10.0 ** Decimal(reference["true"]).as_tuple().exponent
    if reference["quantity"] == "value_change_percent":
        return rounding + 1e-3 * (100 + true)
    if reference["problem"].startswith("green-dirty"):
        return rounding + 1e-3 * true
    if reference["problem"].startswith("subsidy-"):
        return rounding + (1e-5 if reference["quantity"] == "value" else 2e-4) * true
    return rounding + 1e-6 * abs(true)


def misses(result):
    for check in result.checks:
        reference = TRUTH[key(check.source, check.problem, check.params, check.quantity)]
        true = float(reference["true"])
        if check.reason:
            yield check
        elif math.isinf(true):
            yield from [check] * (check.pde.value != true)
        elif abs(check.pde.value - true) > check.pde.error + own_accuracy(reference):
            yield check
        if reference["formula"] and check.published != pytest.approx(float(reference["formula"]), rel=2e-6):
            yield check


def test_every_row_is_shipped_without_its_answer_and_can_be_set_up():
    claims = [claim_of(row, paper) for paper in PAPERS.values() for row in read_printed(paper.table)]
    assert (len(PAPERS), len(claims)) == (5, 677)
    assert [claim.check.reason for claim in claims if claim.target is None] == []
    assert {paper.table.read_text().splitlines()[0] for paper in PAPERS.values()} == {",".join(COLUMNS)}


def test_parameters_declared_as_starts_change_nothing_else():
    for model, names in (item for paper in PAPERS.values() for item in paper.starts.items()):
        first = model()
        second = replace(first, **{name: 1.3 * getattr(first, name) for name in names})
        x = fd.State({name: 1.1 * getattr(first, name) for name in names})
        assert first.payoff(x) == second.payoff(x)
        for name, process in first.operator().states.items():
            assert replace(process, start=getattr(second, name)) == second.operator().states[name]


def test_chapter_and_review_match_the_references():
    result = fd.audit([PAPERS["paxson-2016"], PAPERS["aid-2012"]])
    assert list(misses(result)) == []
    verdicts = {(check.source, check.quantity): check.verdict for check in result.checks}
    assert verdicts["Paxson 2016 Figure 4A", "threshold"] == "formula_differs"
    assert verdicts["section 2.3 n/(n-1)", "threshold"] == "print_differs"
    assert verdicts["section 2.3 widget, wait a year", "value"] == "agrees"


def test_the_cev_paper_has_four_wrong_thresholds_and_no_other_row_is_flagged():
    result = fd.audit(PAPERS["dias-cev-floor"])
    assert (len(result.checks), list(misses(result))) == (129, [])
    flagged = {c.source: c.verdict for c in result.checks if c.verdict != "agrees"}
    wrong = [(11, -4), (11, -2), (12, 0), (12, 4)]
    assert flagged == {f"Table 2, Panel B, row {row}, beta={beta}": "print_differs" for row, beta in wrong}


@pytest.mark.slow
def test_whole_audit():
    result = fd.audit(list(PAPERS.values()))
    assert len(result.checks) == 677
    assert list(misses(result)) == []
    model_one = next(
        c for c in result.checks if c.source.endswith("Figure 1 and 18") and c.quantity == "value"
    )
    assert (model_one.verdict, round(100 * model_one.relative_gap)) == ("formula_differs", -38)
