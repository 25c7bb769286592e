import re

import pytest

from fdsolve.driver.descriptions import described
from fdsolve.model.parameters import declared_parameters
from fdsolve.model.stage import Stage
from problems import CATALOGUE


def first_column(text, title):
    rows = text.split(f"\n{title}\n")[1].split("\n\n")[0].splitlines()[1:]
    return [row.split()[0] for row in rows]


def test_list_gives_one_line_for_each_model(fdsolve):
    assert [line.split()[0] for line in fdsolve("list").out.splitlines()] == list(CATALOGUE)


@pytest.mark.parametrize("name", CATALOGUE)
def test_show_names_the_source_and_every_parameter_and_quantity(fdsolve, name):
    run, model = fdsolve("show", name), CATALOGUE[name]
    assert run.status == 0
    assert "Source" in run.out and "L V = " in run.out
    assert first_column(run.out, "Parameters") == list(declared_parameters(model))
    assert first_column(run.out, "Quantities") == list(described(Stage(model(), lambda *_: 1.0)))


def test_show_keeps_users_text_and_uses_the_values_given(fdsolve):
    text = fdsolve("show", "mine.py:Mine", "drift=3%", "cost=80").out
    assert "[bold]mine[/bold]" in text
    assert "L V = 0.03·price·∂V/∂price + 0.03125·price²·∂²V/∂price²" in text
    assert re.search(r"cost +80 +100 +M\$ +> 0 +cost of opening", text)


def test_a_narrow_terminal_wraps_and_cuts_nothing(fdsolve, monkeypatch):
    wide = fdsolve("show", "mine.py:Mine").out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "50")
    narrow = re.sub(r"\x1b\[\d+m", "", fdsolve("show", "mine.py:Mine").out)
    assert max(map(len, narrow.splitlines())) <= 50
    assert sorted("".join(narrow.split())) == sorted("".join(wide.split()))


def test_show_a_plain_class_that_needs_a_parameter(fdsolve, folder):
    (folder / "plain.py").write_text(
        "import fdsolve as fd\n"
        "class Plain(fd.Problem):\n"
        "    def __init__(self, rate, level=2): self.rate, self.level = rate, level\n"
        "    def operator(self):\n"
        "        return fd.Operator({'s': fd.ABM(start=self.level, sigma=2)}, discount=self.rate)\n"
        "    def flow(self, x): return x.s\n"
    )
    text = fdsolve("show", "plain.py:Plain").out
    assert first_column(text, "Parameters") == ["rate", "level"]
    assert "give rate=..." in text
    assert "L V − 0.1·V + flow = 0" in fdsolve("show", "plain.py:Plain", "rate=0.1").out


MOVES = """
import fdsolve as fd
from mine import Mine


class Dated(Mine):
    horizon = 3.0

    def upstream(self):
        return {"later": lambda t: Mine(cost=100 + t)}

    def decisions(self):
        return [
            fd.Regimes("boom", "bust"),
            fd.Transition("boom", "bust", rate=0.1),
            fd.Stop(every=0.5),
            fd.Event(dates=[1.5], cash=2, modes=["bust"]),
            fd.Reset(to=lambda x, size: {"price": x.price + size}, cost=50, sizes=[1, 2], dates=3),
            fd.Impulse("price", direction="up", fixed_cost=0, unit_cost=10),
        ]
"""


def test_show_describes_dates_moves_and_regimes(fdsolve, folder):
    (folder / "moves.py").write_text(MOVES)
    text = fdsolve("show", "moves.py:Dated").out
    for words in (
        "max(∂V/∂t + L V − 0.06·V + 0.1·(V[bust] − V),  ∂V/∂price − 10) = 0",
        "regimes: boom, bust; today boom",
        "only today and then every 0.5 years",
        "bust: receive 2",
        "with a size among 1, 2, only at t = 1, 2, 3",
        "for 10 a unit, with no fixed cost",
        "(for each date of reading)",
    ):
        assert words in text
    assert "boom: receive" not in text
