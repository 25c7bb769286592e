from dataclasses import replace

import pytest

import fdsolve as fd
from fdsolve.validation.conclusions import outcome
from fdsolve.validation.paper import Statement

INF = float("inf")


@pytest.fixture
def judged(mine):
    def judge(**claim):
        paper = {"problem": "Mine", "claims": [{"says": "So it is.", "quantity": "threshold", **claim}]}
        return fd.audit(paper, models=[type(mine)]).claims[0]

    return judge


@pytest.mark.parametrize(
    ("relation", "values", "error", "expected"),
    [
        ("rises", [1, 2, 3], 0.01, ("holds", (0, 2))),
        ("rises", [1, 1, 3], 0.01, ("holds", (0, 2))),
        ("rises", [1, 2, INF], 0.01, ("holds", (0, 2))),
        ("rises", [1, 3, 2, 4], 0.01, ("fails", (1, 2))),
        ("rises", [1, 0.99, 0.98, 0.97, 0.96, 0.95, 0.94, 0.93, 2], 0.01, ("fails", (0, 7))),
        ("rises", [1, 0.96, 2], 0.01, ("undecided", (0, 1))),
        ("rises", [1, 1.01], 0.01, ("undecided", (0, 1))),
        ("rises", [1, 1], 0, ("fails", (0, 1))),
        ("rises", [1, None, 2], 0.01, ("undecided", (1, 1))),
        ("rises", [3, None, 2], 0.01, ("fails", (0, 2))),
        ("falls", [3, 2, 0], 0, ("holds", (0, 2))),
        ("ranking", [3, 2, 1], 0.01, ("holds", (0, 2))),
        ("ranking", [3, 2, 2], 0.01, ("undecided", (1, 2))),
        ("ranking", [3, 1, 2], 0.01, ("fails", (1, 2))),
        ("independent", [1, 1.001, 1], 0.001, ("holds", (0, 2))),
        ("independent", [INF, INF], 0, ("holds", (0, 1))),
        ("independent", [1, 1.1, 1], 0.001, ("fails", (0, 1))),
        ("independent", [1, INF], 0.001, ("fails", (0, 1))),
        ("independent", [1, 1.1], 0.2, ("undecided", (0, 1))),
    ],
)
def test_rulings(relation, values, error, expected):
    results = [None if value is None else fd.Estimate(value, error * (value < INF)) for value in values]
    assert outcome(Statement(says="", relation=relation, series=[]), results) == expected


def test_a_trend_and_its_counter_example(judged, mine):
    assert judged(rises_with="sigma", between=[0.1, 0.4]).counter_example is None
    claim = judged(falls_with="sigma", levels=[0.4, 0.1, 0.2], source="Section 2", ours="sigma")
    assert (claim.verdict, claim.source, claim.says) == ("fails", "Section 2", "So it is.")
    for row, sigma in zip(claim.counter_example, (0.1, 0.4), strict=True):
        assert row.params == {"sigma": sigma}
        assert abs(row.pde.value - replace(mine, sigma=sigma).trigger) <= row.pde.error
    assert "rises from" in claim.evidence and "σ = 0.4†" in claim.evidence


def test_independence(judged):
    assert judged(independent_of="price", between=[5, 30]).verdict == "holds"
    assert judged(independent_of="cost", levels=[100, 100.1]).verdict == "fails"
    assert judged(independent_of="cost", levels=[100, 104], within=0.05).verdict == "holds"
    assert judged(independent_of="cost", levels=[100, 110], within="5%").verdict == "fails"


def test_a_close_call_is_solved_more_finely(judged):
    claim = judged(quantity="value", rises_with="cost", levels=[100, 100.0005])
    assert claim.verdict == "fails"


def test_rankings(judged, mine):
    cases = [{"params": {"cost": cost}} for cost in (200, 100)]
    assert judged(ranking=[*cases, 40]).verdict == "holds"
    claim = judged(ranking=[cases[0], 40, cases[1]])
    assert [row.pde.value for row in claim.counter_example] == pytest.approx([40, mine.trigger], rel=1e-4)
    assert "From the highest down: cost = 200; cost = 100; 40." in claim.evidence


def test_a_claim_for_each_of_several_values_fails_if_one_does(judged):
    ranking = [{"quantity": "threshold"}, 40]
    assert "also holds at σ = 0.3" in judged(ranking=ranking, for_each={"sigma": [0.25, 0.3]}).evidence
    claim = judged(ranking=ranking, for_each={"sigma": [0.25, 0.1]})
    assert (claim.verdict, claim.counter_example[0].params) == ("fails", {"sigma": 0.1})


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({}, "just one of"),
        ({"rises_with": "sigma", "falls_with": "sigma"}, "just one of"),
        ({"rises_with": "sigma"}, "between"),
        ({"rises_with": "sigma", "between": [0.4, 0.1]}, "the lower first"),
        ({"rises_with": "sigma", "levels": [0.1, 0.1]}, "two different"),
        ({"rises_with": "sigma", "levels": [0.1, 0.2], "within": 0.1}, "within does not go"),
        ({"rises_with": "sigm", "between": [0.1, 0.4]}, "Did you mean 'sigma'"),
        ({"rises_with": "sigma", "between": [-0.1, 0.4]}, "sigma"),
        ({"rises_with": "sigma", "between": [0.1, 0.4], "quantity": "treshold"}, "Did you mean 'threshold'"),
        ({"rises_with": "sigma", "between": [0.1, 0.4], "cause": "x"}, "Unknown cause"),
        ({"rises_with": "sigma", "between": [0.1, 0.4], "for_each": {"cost": 3}}, "give a list"),
        ({"rises": "sigma"}, "Did you mean 'rises_with'"),
        ({"ranking": ["Mine"]}, "at least 2"),
        ({"ranking": [1, 2]}, "only numbers"),
        ({"ranking": ["Mine", "Mime"]}, "Unknown model"),
        ({"ranking": ["Mine", 1], "says": ""}, "says"),
    ],
)
def test_bad_claims_are_refused_by_their_place(judged, claim, words):
    with pytest.raises(fd.InputError, match=rf"\[\[claims\]\] number 1: .*{words}"):
        judged(**claim)
