"""Windows on the command line and in scenarios."""

import pytest

import fdsolve as fd

SCENARIO = 'model = "mine.py:Mine"\n[settings]\nover = {}\n'


@pytest.mark.parametrize("words", ["price=5:90", "price=[5,90]"])
def test_a_window_is_an_option(fdsolve, words):
    assert fdsolve("solve", "mine.py:Mine", "--over", words, "--out", "m.h5").status == 0
    assert fd.load("m.h5").settings["over"] == {"price": (5, 90)}


@pytest.mark.parametrize("table", ["{ price = [5, 90] }", '{ price = "5:90" }'])
def test_a_window_is_a_key_of_a_scenario_which_a_sweep_does_without(fdsolve, folder, table):
    (folder / "s.toml").write_text(SCENARIO.format(table))
    assert fdsolve("solve", "s.toml", "--out", "m.h5").status == 0
    assert fd.load("m.h5").settings["over"] == {"price": (5, 90)}
    assert fdsolve("sweep", "s.toml", "cost=90,100", "--workers", "1").status == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [("prize=5:90", "Did you mean 'price'"), ("price=90:5", "lower one first"), ("price=5", "lower")],
)
def test_a_bad_window_is_refused(fdsolve, words, message):
    fdsolve("solve", "mine.py:Mine", "--over", words).refused(message)


def test_a_saved_window_is_drawn_on_a_later_date(fdsolve, folder):
    assert fdsolve("solve", "american-option", "--over", "price=70:120", "--out", "p.h5").status == 0
    assert fdsolve("plot", "p.h5", "t=0.5", "price=80:110", "--out", "p.png").status == 0
    assert (folder / "p.png").read_bytes()[:4] == b"\x89PNG"
