import os
import runpy
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

MODEL = """
import os
import time
from dataclasses import dataclass

import fdsolve as fd

RESERVES = 6


@dataclass(frozen=True, kw_only=True)
class Mine(fd.Problem):
    price: float = 20.0
    cost: float = fd.parameter(100.0, above=0)
    sigma: float = fd.parameter(0.25, above=0)
    kind: str = fd.parameter("open", choices=["open", "deep"])
    taxed: bool = False
    grades: tuple[float, ...] = (1.0,)

    def __post_init__(self):
        super().__post_init__()
        with open("calls.log", "a") as log:
            log.write(f"{os.getpid()} {self.cost}\\n")

    def operator(self):
        return fd.Operator({"price": fd.GBM(start=self.price, drift=0.02, sigma=self.sigma)}, discount=0.06)

    def payoff(self, x):
        if self.cost == 666:
            os._exit(9)
        if self.cost == 13:
            raise RuntimeError("=unlucky,\\n very")
        while self.cost == 105 and os.path.exists("hold"):
            time.sleep(0.02)
        return RESERVES * sum(self.grades) * x.price - self.cost
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty current folder, but for mine.py. The case cost=105 waits while a file `hold` is there."""
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MODEL)
    return tmp_path


@pytest.fixture
def load_mine():
    return lambda: runpy.run_path("mine.py")["Mine"]


@pytest.fixture
def mine(load_mine):
    return load_mine()


@pytest.fixture
def threshold():
    """The mine's threshold in closed form."""

    def exact(cost, sigma=0.25):
        half = 0.5 - 0.02 / sigma**2
        beta = half + (half**2 + 0.12 / sigma**2) ** 0.5
        return beta / (beta - 1) * cost / 6

    return exact


@pytest.fixture
def calls():
    """The (process, cost) of each mine made since the last look."""

    def look():
        log = Path("calls.log")
        lines = log.read_text().splitlines() if log.exists() else []
        log.write_text("")
        return [(int(pid), float(cost)) for pid, cost in map(str.split, lines)]

    return look


@pytest.fixture
def until():
    def wait(condition):
        for _ in range(6000):
            if found := condition():
                return found
            time.sleep(0.02)
        raise AssertionError("It never happened.")

    return wait


@pytest.fixture
def python():
    """Starts Python in the background, and ends it after the test."""
    started = []

    def start(*arguments, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": os.getcwd()}
        started.append(psutil.Popen([sys.executable, *arguments], env=environment, **pipes | options))
        return started[-1]

    yield start
    for process in started:
        if process.is_running():
            process.kill()
        process.communicate()
