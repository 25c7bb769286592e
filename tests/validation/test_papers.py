import csv
import json
import math
import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

import fdsolve as fd
from fdsolve.validation.printed import COLUMNS, claim_of, read_printed
from problems.papers import PAPERS

REFERENCE = [
    row
    for path in sorted((Path(__file__).parents[1] / "data").glob("audit_true_*.csv"))
    for row in csv.DictReader(path.read_text(encoding="utf-8").splitlines())
]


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
    if reference["quantity"].startswith("gap_"):  # made from thresholds that are good to 1e-6
        return rounding + 2e-4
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
    assert (len(PAPERS), len(claims)) == (5, 889)
    assert [claim.check.reason for claim in claims if claim.target is None] == []
    assert {paper.table.read_text("utf-8").splitlines()[0] for paper in PAPERS.values()} == {
        ",".join(COLUMNS)
    }


def test_parameters_declared_as_starts_change_nothing_else():
    for model, names in (item for paper in PAPERS.values() for item in paper.starts.items()):
        first = model()
        second = replace(first, **{name: 1.3 * getattr(first, name) for name in names})
        x = fd.State({name: 1.1 * getattr(first, name) for name in names})
        assert first.payoff(x) == second.payoff(x)
        for name, process in first.operator().states.items():
            assert replace(process, start=getattr(second, name)) == second.operator().states[name]


def findings(result):
    """For each paper, the title, rows and conclusions of each finding."""
    return {
        review.paper.name: [(told.title, len(f.rows), len(f.conclusions)) for f, told in review.accounts]
        for review in result._reviews
    }


def failing(result):
    assert "undecided" not in {claim.verdict for claim in result.claims}
    assert [review.rejections for review in result._reviews] == [[]] * len(result._reviews)
    return [claim for claim in result.claims if claim.verdict == "fails"]


def test_chapter_and_review_match_the_references():
    result = fd.audit([PAPERS["paxson-2016"], PAPERS["aid-2012"]])
    assert list(misses(result)) == []
    verdicts = {(check.source, check.quantity): check.verdict for check in result.checks}
    assert verdicts["Paxson 2016 Figure 4A", "threshold"] == "formula_differs"
    assert verdicts["section 2.3 n/(n-1)", "threshold"] == "print_differs"
    assert verdicts["section 2.3 widget, wait a year", "value"] == "agrees"
    bounds = {check.printed: check.verdict for check in result.checks if (check.printed or "0")[0] in "<>"}
    assert bounds == {">80": "agrees", "<0.5": "agrees", "<=850": "agrees", "<1.025": "print_differs"}


def test_the_chapters_ceiling_moves_the_threshold():
    result = fd.audit(PAPERS["paxson-2016"])
    (claim,) = failing(result)
    assert [row.params["ceiling"] for row in claim.counter_example] == [36, 100]
    assert [row.pde.value for row in claim.counter_example] == pytest.approx([49.1101, 43.4206], abs=2e-3)
    assert [found[1:] for found in findings(result)["paxson-2016"]] == [(8, 0), (2, 0), (0, 1), (1, 0)]
    assert "P_H = 36†" in str(result)


def test_the_cev_paper_has_four_wrong_thresholds_and_three_percentages_made_from_them():
    result = fd.audit(PAPERS["dias-cev-floor"])
    assert (len(result.checks), list(misses(result))) == (169, [])
    flagged = {c.source: c.verdict for c in result.checks if c.verdict != "agrees"}
    wrong = ["11, beta=-4", "11, beta=-2", "12, beta=0", "12, beta=4", "11, β < 2", "12, β < 2", "12, β > 2"]
    assert flagged == {f"Table 2, Panel B, row {cell}": "print_differs" for cell in wrong}


@pytest.mark.slow
def test_whole_audit(tmp_path):
    result = fd.audit(list(PAPERS.values()))
    assert len(result.checks) == 889
    # The one bar that fails: a second derivative beside the boundary, as docs/accuracy.md describes.
    assert [(c.quantity, c.params) for c in misses(result)] in ([], [("gamma_quantity", {"subsidy": 0.22})])
    model_one = next(
        c for c in result.checks if c.source.endswith("Figure 1 and 18") and c.quantity == "value"
    )
    assert (model_one.verdict, round(100 * model_one.relative_gap)) == ("formula_differs", -38)

    assert (len(result.claims), len(failing(result))) == (43, 15)
    ranked = [[row.problem for row in claim.counter_example] for claim in result.claims[:2]]
    assert ranked == [["subsidy-pqs-retractable", "subsidy-ps"]] * 2
    found = findings(result)
    assert found["adkins-paxson-2016"][0] == (
        "The product of powers does not solve the stopping problem",
        349,
        2,
    )
    assert [each[1:] for each in found["dias-cev-floor"]] == [(0, 1), (7, 0)]
    assert max(map(len, found.values())) == 6

    result.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "is 38% low, yet acting by its rule loses only 0.1%" in page
    assert (page.count("<img"), page.count("<details")) == (10, 5)
    assert not re.search("formula_differs|probability_by|could not be drawn", re.sub("<[^>]*>", "", page))
