import json
import sys
from dataclasses import dataclass

import pytest

from fdsolve.cli import main

MINE = '''\
from __future__ import annotations

from dataclasses import dataclass

import fdsolve as fd


@dataclass(frozen=True, kw_only=True)
class Mine(fd.Problem):
    """Pay `cost` once for a [bold]mine[/bold]."""

    price: float = 20.0
    cost: float = fd.parameter(100.0, "cost of opening", unit="M$", above=0)
    drift: float = 0.02

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=self.drift, sigma=0.25)}, discount=0.06)

    def payoff(self, x):
        return 6 * x.price - self.cost
'''


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))

    def refused(self, *words):
        assert (self.status, self.out) == (2, "")
        assert "Traceback" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, but for mine.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(MINE)
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def fdsolve(folder, capsys):
    """Runs a command line in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Run(status, *capsys.readouterr())

    return run
