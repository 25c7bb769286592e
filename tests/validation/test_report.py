import pickle
import re
from dataclasses import dataclass
from html.parser import HTMLParser

import numpy as np
import pytest

import fdsolve as fd
from fdsolve.validation.report import regions
from problems import CATALOGUE

HOSTILE = '<script>alert("x")</script> {{ 7 * 7 }} $\\frac$ &amp;'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.source = [], "", path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.names = [tag for tag, _ in self.tags]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def assert_self_contained(self):
        assert not {"script", "link", "iframe"} & set(self.names)
        links = [value for _, found in self.tags for key, value in found.items() if key in ("src", "href")]
        assert all(re.match("#|data:image/png;base64,iVBOR", link) for link in links)
        assert "could not be drawn" not in self.text


def saved(result, folder):
    result.save(folder / "page.html")
    (page := Page(folder / "page.html")).assert_self_contained()
    return page


@pytest.fixture
def axes(monkeypatch):
    """Those of each region that is drawn."""
    drawn, finish = [], regions.finished
    monkeypatch.setattr(regions, "finished", lambda ax, caption: drawn.append(ax) or finish(ax, caption))
    return drawn


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_xydata()


def test_a_tables_text_stays_text(table, tmp_path):
    rows = [("no-subsidy", {"cost": cost}, "threshold", "0.6560") for cost in (6, 7, 8)]
    path = table(*rows, (HOSTILE, {HOSTILE: 1}, HOSTILE, "1"), source=HOSTILE, name="a&b.csv")
    result = fd.audit(path, models=CATALOGUE)
    page = saved(result, tmp_path)
    assert HOSTILE in page.text and "0.6560" in page.text
    assert (
        page.names.index("math")
        < page.names.index("table")
        < page.names.index("img")
        < page.names.index("details")
    )
    assert re.search(r"@media print \{[^@]*details \{ display: none", page.source)
    assert "_differs" not in page.source
    with pytest.raises(fd.InputError, match=r"\.html"):
        result.save(path)


def test_so_does_that_of_a_description_and_a_model(table, tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Odd(fd.Problem):
        cost: float = fd.parameter(1.0, HOSTILE, unit=HOSTILE)

        def operator(self):
            return fd.Operator({"p": fd.GBM(start=1.0, sigma=0.2, unit=HOSTILE)}, discount=0.05)

        def payoff(self, x):
            return x.p - self.cost

        def decisions(self):
            return [fd.Modes(HOSTILE, "b"), fd.Transition(HOSTILE, "b", rate=0.1), fd.Stop(label=HOSTILE)]

    Odd.__doc__ = HOSTILE
    notes = {
        "problems": {"Odd": HOSTILE},
        "symbols": {"cost": f"K_{HOSTILE}"},
        "words": {"threshold": HOSTILE},
    }
    claim = {"says": HOSTILE, "remark": HOSTILE, "quantity": "value", "rises_with": "cost", "levels": [1, 2]}
    paper = dict.fromkeys(["title", "citation", "scope"], HOSTILE) | {"problem": "Odd", "claims": claim}
    paper["table"] = table(*[("Odd", {"cost": cost}, "threshold", "9.87") for cost in (1, 2, 3)])
    for equations in ([], [r"\href{http://a.invalid}{x} \text{<img src=x>} \style{color:red}{y}"]):
        page = saved(fd.audit(paper | {"models": notes | {"equations": equations}}, models=[Odd]), tmp_path)
        assert page.text.count(HOSTILE) > 8 and page.names.count("img") == 1
        assert not any("style" in attributes for _, attributes in page.tags)


def test_parameters_that_are_not_the_papers_are_marked(mine, table, tmp_path):
    paper = {
        "table": table(("Mine", {}, "threshold", "45.54")),
        "models": {"problems": "Mine", "ours": ["sigma"]},
    }
    text = saved(fd.audit(paper, models=[type(mine)]), tmp_path).text
    assert "σ = 0.25†" in text and "cost = 100 " in text and "† marks" in text


def test_region_along_a_parameter(mine, table, tmp_path, axes):
    rows = [("Mine", {"cost": cost}, "threshold", f"{0.4 * cost}") for cost in (50, 100, 150)]
    saved(fd.audit(table(*rows), models=[type(mine)]), tmp_path)
    costs, boundary = axes[0].lines[0].get_xydata().T
    assert boundary == pytest.approx(mine.trigger * costs / 100, rel=1e-3)
    assert line(axes[0], "printed").tolist() == [[50, 20], [100, 40], [150, 60]]


def test_region_in_a_plane(table, tmp_path, axes):
    rows = [("subsidy-ps", {"price": price}, "threshold", "0.2") for price in (0.35, 0.4)]
    rows.append(("subsidy-ps", {"cost": 8}, "threshold", "0.3"))
    saved(fd.audit(table(*rows), models=CATALOGUE), tmp_path)
    assert np.interp(0.35, *line(axes[0], "the paper's formula").T) == pytest.approx(
        CATALOGUE["subsidy-ps"]().formulas()["threshold"].published(fd.State({"price": 0.35})), rel=1e-3
    )
    assert line(axes[0], "printed").tolist() == [[0.35, 0.2], [0.4, 0.2]]


def test_plain_words(table, tmp_path):
    page = saved(
        fd.audit(table(("mcdonald-siegel", {}, "probability_by", "0.9")), models=CATALOGUE), tmp_path
    )
    assert "chance of investing within the given span" in page.text and "probability_by" not in page.text


def test_page_of_a_validation(mine, tmp_path, axes):
    result = fd.validate(
        mine, {"threshold": lambda model, x: 0.4 * model.cost}, ranges={"cost": [80, 100, 120]}
    )
    page = saved(result, tmp_path)
    lost = 1 - mine.worth(20, 40) / mine.worth(20)
    assert "The threshold is 12% low" in page.text and f"{100 * lost:.2g}%" in page.text
    assert line(axes[0], "the formula")[[0, -1]].tolist() == [[80, 32], [120, 48]]
    copy = pickle.loads(pickle.dumps(result))
    assert copy.checks == result.checks
    with pytest.raises(fd.InputError, match="save the original"):
        copy.save(tmp_path / "copy.html")


@pytest.mark.slow
@pytest.mark.parametrize("name", CATALOGUE)
def test_every_model_has_a_page(name, tmp_path):
    assert "math" in saved(fd.validate(CATALOGUE[name]()), tmp_path).names


def test_equations_that_branch_on_a_parameter_say_so(mine, table, tmp_path):
    class Granted(type(mine)):
        def payoff(self, x):
            return super().payoff(x) + (10 if self.cost > 150 else 0)

    for cost, branches in ((120, False), (200, True)):
        path = table(("M", {}, "threshold", "45.54"), ("M", {"cost": cost}, "threshold", "1"))
        text = saved(fd.audit(path, models={"M": Granted}), tmp_path).text
        assert (f"read otherwise in cases such as cost = {cost}" in text) == branches
