from dataclasses import replace

import pytest

import fdsolve as fd

COSTS = range(60, 200, 10)


@pytest.fixture
def hasty(mine):
    """A paper whose threshold is a fifth too low, and whose value has the wrong power."""

    class Hasty(type(mine)):
        def formulas(self):
            return {
                "threshold": fd.Formula(published=lambda x: 0.8 * self.trigger),
                "value": fd.Formula(published=lambda x: self.worth(x.price) * x.price / self.trigger),
            }

    return Hasty()


def findings(paper, model):
    result = fd.audit(paper if isinstance(paper, dict) else {"table": paper}, models={"M": type(model)})
    return result._reviews[0].accounts, str(result)


def test_one_flaw_is_one_finding_with_its_cost(hasty, table):
    rows = [("M", {"cost": c}, "threshold", f"{0.8 * replace(hasty, cost=c).trigger:.3f}") for c in COSTS]
    value = hasty.worth(20) * 20 / hasty.trigger
    rows.append(("M", {}, "value", f"{value - 0.005:.2f}"))  # cut short
    ((finding, told),), text = findings(table(*rows), hasty)
    assert len(finding.rows) == 15 and len(finding.examples) <= 3
    assert "the threshold is 20% low" in told.extent.lower() and "does not satisfy the PDE" in told.shown
    base = next(row for row in finding.examples if row.check.params == {"cost": 100})
    lost = finding.lost[id(base)].share
    assert abs(lost.value - (1 - hasty.worth(20, 0.8 * hasty.trigger) / hasty.worth(20))) <= lost.error
    assert "_differs" not in text


def test_common_slips_are_recognised_and_the_weightiest_comes_first(mine, table):
    def row(cost, printed):
        return "M", {"cost": cost}, "threshold", printed

    unit = mine.trigger / 100
    rows = [row(100, "45.53"), row(60, f"{600 * unit:.1f}"), row(70, f"{80 * unit:.2f}")]
    rows += [row(80, f"{70 * unit:.2f}"), row(90, f"{93 * unit:.2f}")]
    found, _ = findings(table(*rows), mine)
    assert [(f.kind, len(f.rows)) for f, _ in found] == [
        ("scale", 1),
        ("swap", 2),
        ("unknown", 1),
        ("rounding", 1),
    ]


def test_a_slip_among_many_wrong_prints_is_taken_for_chance(mine, table):
    rows = [("M", {"cost": cost}, "threshold", f"{cost:.2f}") for cost in COSTS if cost != 100]
    found, _ = findings(table(*rows, ("M", {}, "threshold", "45.53")), mine)
    assert [(f.kind, len(f.rows)) for f, _ in found] == [("unknown", 14)]


def test_a_stored_cause_keeps_only_the_rows_that_confirm_it(mine, table):
    other = replace(mine, sigma=0.3)
    rows = [("M", {"cost": c}, "threshold", f"{replace(other, cost=c).trigger:.2f}") for c in (80, 100)]
    causes = [
        {"title": "Wrong", "why": "A slander.", "params": {"sigma": 0.35}},
        {"title": "Broken", "why": "A slander.", "formula": {"threshold": lambda model, x: 1 / 0}},
        {"title": "Right", "why": "It used 30%.", "params": {"sigma": 0.3}},
    ]
    found, text = findings(
        {"table": table(*rows, ("M", {"cost": 90}, "threshold", "41.5")), "causes": causes}, mine
    )
    assert [(told.title, len(f.rows)) for f, told in found][0] == ("Right", 2)
    assert [len(f.rows) for f, _ in found] == [2, 1]
    assert "both printed numbers are reproduced" in found[0][1].shown
    assert "slander" not in text and "not confirmed: Wrong" in text and "ZeroDivisionError" in text


def test_a_repair_must_agree_with_the_pde(hasty, table):
    path = table(("M", {}, "threshold", f"{0.8 * hasty.trigger:.2f}"))
    causes = [
        {"title": "Nearly", "why": "No.", "repair": {"threshold": lambda model, x: 0.999 * model.trigger}},
        {"title": "Untested", "why": "No."},
        {"title": "Quite", "why": "Yes.", "repair": {"threshold": lambda model, x: model.trigger}},
    ]
    found, text = findings({"table": path, "causes": causes}, hasty)
    assert [told.title for _, told in found] == ["Quite"]
    assert "not confirmed: Nearly" in text and "not confirmed: Untested" in text


def test_a_failing_conclusion_is_put_down_only_to_what_would_support_it(hasty, table):
    claim = {"says": "Low.", "problem": "M", "ranking": [40, {"quantity": "threshold"}]}
    paper = {"table": table(("M", {}, "threshold", f"{0.8 * hasty.trigger:.2f}")), "claims": [claim]}
    assert len(findings(paper, hasty)[0][0][0].conclusions) == 1
    claim["ranking"][0] = 30
    assert findings(paper, hasty)[0][0][0].conclusions == []
    claim["cause"], paper["causes"] = "Cheap", [{"title": "Cheap", "why": "Half.", "params": {"cost": 50}}]
    found, _ = findings(paper, hasty)
    assert (found[0][1].title, found[0][0].rows) == ("Cheap", []) and "22.7687" in found[0][1].shown
    assert "45.537" in found[0][1].extent


def test_a_lone_print_that_agrees_is_quoted(mine, table):
    _, text = findings(table(("M", {}, "threshold", ">=40")), mine)
    assert "Table 1: the threshold (printed ≥40, computed 45.537" in text


def test_nothing_is_lost_where_both_rules_act_at_once(mine, table):
    found, _ = findings(table(("M", {"price": 60}, "threshold", "30.0")), mine)
    assert "nothing is lost" in found[0][1].cost


def test_a_bound_alone_confirms_no_cause(mine, table):
    paper = {"table": table(("M", {}, "threshold", ">50"))}
    paper["causes"] = [{"title": "Dear", "why": "A slander.", "params": {"cost": 1000}}]
    ((finding, told),), text = findings(paper, mine)
    assert finding.kind == "unknown" and "not confirmed: Dear" in text and "slander" not in text
    assert "is said to be >50, and comes to 45.537" in told.extent


def test_a_wrong_formula_is_remarked_on_though_the_table_is_right(hasty, mine, table):
    path = table(("M", {}, "threshold", "45.54"))
    assert "the paper's formula does not" in findings(path, hasty)[1]
    assert "the paper's formula does not" not in findings(path, mine)[1]


def test_the_loss_at_a_switch_is_said_to_count_one_switch(table):
    class Plant(fd.Problem):
        def operator(self):
            return fd.Operator({"p": fd.GBM(start=1.0, sigma=0.2)}, discount=0.05)

        def flow(self, x):
            return (x.p - 1) * (x.mode == "on")

        def decisions(self):
            return [fd.Modes("off", "on"), fd.Switch("off", "on", cost=2), fd.Switch("on", "off", cost=1)]

    ((_, told),), _ = findings(table(("M", {}, "threshold", "1.100")), Plant())
    assert "for the next switch alone" in told.cost and "can only lose more" in told.cost


@pytest.mark.parametrize(
    ("cause", "message"),
    [
        ({"repair": {"treshold": lambda model, x: 1.0}}, "Did you mean 'threshold'"),
        ({"params": {"sigmaa": 0.3}}, "Did you mean 'sigma'"),
        ({"params": {"sigma": 0.3}, "source": "Table 7"}, "No row of the table"),
    ],
)
def test_a_mistake_in_a_cause_stops_the_audit(mine, table, cause, message):
    paper = {"table": table(("M", {}, "threshold", "40.0")), "causes": [{"title": "A", "why": "B."} | cause]}
    with pytest.raises(fd.InputError, match=rf"\[\[causes\]\] number 1: .*{message}"):
        findings(paper, mine)


def test_a_claim_starts_from_the_base_parameters_that_the_table_sets(mine, table):
    rows = [("Mine", f"sigma=0.4 cost={cost}", "threshold", "") for cost in (80, 100)]
    claim = {"says": "High.", "problem": type(mine), "ranking": [{"quantity": "threshold"}, 100]}
    (found,) = fd.audit({"table": table(*rows), "claims": [claim]}).claims
    assert found.counter_example[0].pde.value == pytest.approx(replace(mine, sigma=0.4).trigger, rel=1e-4)
