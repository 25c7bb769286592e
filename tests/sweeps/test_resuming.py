"""Resuming never mixes two models, and tries again what was no fault of the model."""

import errno
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

import fdsolve as fd
from fdsolve.cli import main
from fdsolve.sweeps import watch
from fdsolve.text.user_code import load_class

COSTS = {"cost": [90, 100, 110]}
PAYOFF = "        return RESERVES"


def model(top="", line="pass"):
    """The mine, with more at the top of its file and at the end of its payoff."""
    if not Path("original.txt").exists():
        Path("mine.py").rename("original.txt")
    text = Path("original.txt").read_text().replace("RESERVES = 6", f"RESERVES = 6\n{top}")
    Path("mine.py").write_text(text.replace(PAYOFF, f"        {line}\n{PAYOFF}"))
    return load_class(Path("mine.py"), "Mine")


@pytest.mark.parametrize(
    ("top", "line", "file", "text"),
    [
        ("", "from caps import CAP", "caps.py", "CAP = {}"),
        ("import importlib", "importlib.import_module('levels')", "levels.py", "CAP = {}"),
        ("", "import caps", "caps.py", "def unused(): return {}"),
        ("import caps", "getattr(caps, 'C' + self.kind, 0)", "caps.py", "Cdeep = {}"),
        ("import numpy", "return numpy.loadtxt('d.txt') * x.price - self.cost", "d.txt", "{}"),
        (
            "import numpy",
            "return numpy.minimum(6 * x.price, 100 * int(open('d.txt').read())) - self.cost",
            "d.txt",
            "{}",
        ),
    ],
)
def test_a_change_in_another_file_is_noticed(top, line, file, text):
    Path(file).write_text(text.format(5))
    fd.sweep(model(top, line), COSTS, out="s.csv", rtol=1e-2)
    before = Path("s.csv").read_bytes()
    fd.sweep(model(top, line), COSTS, out="s.csv", rtol=1e-2, resume=True)
    Path(file).write_text(text.format(60))
    with pytest.raises(fd.InputError, match="code has changed|returns other numbers"):
        fd.sweep(model(top, line), COSTS, out="s.csv", rtol=1e-2, resume=True)
    assert Path("s.csv").read_bytes() == before


def test_a_coefficient_from_the_environment_is_noticed(monkeypatch):
    class Field(fd.Problem):
        cost = 100.0

        def operator(self):
            price = fd.GBM(start=20.0, sigma=float(os.getenv("VOLATILITY")))
            return fd.Operator({"price": price}, discount=0.06)

        def payoff(self, x):
            return 6 * x.price - self.cost

    monkeypatch.setenv("VOLATILITY", "0.25")
    fd.sweep(Field, COSTS).save("s.h5")
    monkeypatch.setenv("VOLATILITY", "0.2501")
    with pytest.raises(fd.InputError, match="returns other numbers"):
        fd.sweep(Field, COSTS, out="s.h5", resume=True)


def test_the_workers_of_an_executor_are_asked_what_the_model_returns(tmp_path):
    mine = model(line="return float(open('size.txt').read()) * x.price - self.cost")
    (other := tmp_path / "other").mkdir()
    Path("size.txt").write_text("6")
    fd.sweep(mine, COSTS, out="s.csv")
    Path("s.csv").write_text("".join(Path("s.csv").read_text().splitlines(True)[:2]))
    with ProcessPoolExecutor(1, get_context("spawn"), os.chdir, (other,)) as executor:
        (other / "size.txt").write_text("7")
        with pytest.raises(fd.InputError, match="returns other numbers"):
            fd.sweep(mine, COSTS, out="s.csv", resume=True, executor=executor)
        Path("size.txt").replace(other / "size.txt")
        assert list(fd.sweep(mine, COSTS, out="s.csv", resume=True, executor=executor).status) == ["ok"] * 3


def test_data_that_change_during_a_sweep_give_a_warning(caplog):
    mine = model(line="return float(open('size.txt').read()) * x.price - self.cost")
    fd.sweep(mine, COSTS, progress=lambda done, total: Path("size.txt").write_text("6"))
    assert "mix two models" not in caplog.text
    fd.sweep(mine, COSTS, progress=lambda done, total: Path("size.txt").write_text(str(6 + done)))
    assert "mix two models" in caplog.text


def test_a_models_own_counters_and_caches_are_no_change_but_an_edit_to_them_is():
    mine = model("SEEN, CACHE = [], {}", "SEEN.append(1); CACHE[self.cost] = CACHE.get(self.cost, 0)")
    for _ in range(3):
        assert fd.sweep(mine, COSTS, out="s.csv", resume=True).failed == 0
    mine.payoff.__globals__["CACHE"][90] = 1
    with pytest.raises(fd.InputError, match="a value that it uses"):
        fd.sweep(mine, COSTS, out="s.csv", resume=True)


def test_a_script_may_be_edited_to_resume_but_not_its_model(python, monkeypatch):
    script = (
        Path("mine.py").read_text() + "price = time.time()\nfd.sweep(Mine, {'cost': [90]}, out='s.csv')\n"
    )
    resuming = script.replace("'s.csv'", "'s.csv', resume=True")
    for seed, (text, status) in enumerate(
        [(script, 0), (resuming, 0), (resuming.replace("== 13", "== 14"), 1)]
    ):
        monkeypatch.setenv("PYTHONHASHSEED", str(seed))
        Path("script.py").write_text(text)
        process = python("script.py")
        errors = process.communicate()[1]
        assert process.returncode == status and ("Cannot resume" in errors) == bool(status), errors


@pytest.mark.parametrize(
    ("fault", "status", "workers"),
    [
        ("MemoryError", "lost: out of memory", 1),
        (f"OSError({errno.ENOSPC}, 'Full')", "lost: OSError: [Errno 28] Full", None),
        ("ValueError('no table') from MemoryError('8 GiB')", "lost: out of memory: 8 GiB", None),
    ],
)
def test_a_fault_of_the_machine_is_tried_again_by_another_worker(calls, fault, status, workers):
    mine = model(line=f"if self.cost == 100 and os.path.exists('short'): raise {fault}")
    Path("short").touch()
    assert list(fd.sweep(mine, COSTS, out="s.csv", workers=workers).status) == ["ok", status, "ok"]
    processes = {cost: pid for pid, cost in calls()}
    assert not workers or processes[100] != processes[110]
    Path("short").unlink()
    assert fd.sweep(mine, COSTS, out="s.csv", resume=True).failed == 0


def test_a_case_that_hangs_is_stopped_named_and_tried_again(capsys, threshold):
    model("import re", "self.cost == 100 and os.path.exists('hold') and re.match('(a+)+b', 'a' * 99)")
    Path("hold").touch()
    command = ["sweep", "mine.py", "cost=100,110", "--out", "s.csv", "--workers", "1"]
    before = set(psutil.Process().children())
    assert main([*command, "--timeout", "2"]) == 1
    assert "cost=100: lost: it passed the time limit of 2 s" in capsys.readouterr().err
    assert fd.load_sweep("s.csv").status[1] == "ok" and set(psutil.Process().children()) <= before
    Path("hold").unlink()
    assert main([*command, "--resume"]) == 0
    assert fd.load_sweep("s.csv").quantities["threshold"].value[0] == pytest.approx(threshold(100), rel=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        ThreadPoolExecutor,
        pytest.param(lambda n: ProcessPoolExecutor(n, get_context("spawn")), marks=pytest.mark.slow),
    ],
)
def test_the_time_limit_holds_on_an_executor(mine, until, make):
    Path("hold").touch()
    with make(1) as executor:
        result = fd.sweep(mine, {"cost": [105, 90, 100]}, executor=executor, timeout=2)
    assert list(result.status) == ["lost: it passed the time limit of 2 s", "ok", "ok"]

    def commands():
        return [
            p.info["cmdline"]
            for p in psutil.process_iter(["ppid", "cmdline"])
            if p.info["ppid"] == os.getpid()
        ]

    until(lambda: "serve(" not in str(commands()))


@pytest.mark.slow
def test_a_hang_in_the_first_declaration_is_stopped_too():
    text = Path("mine.py").read_text()
    Path("mine.py").write_text(
        text.replace(
            "        return fd.Op", "        time.sleep(900 * (self.cost == 90))\n        return fd.Op"
        )
    )
    result = fd.sweep(model(), COSTS, timeout=2)
    assert list(result.status) == ["lost: it passed the time limit of 2 s", "ok", "ok"]


@pytest.mark.slow
def test_compiling_does_not_count_towards_the_limit(mine, monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cold"))
    assert fd.sweep(mine, {"cost": [90]}, timeout=1).failed == 0


def test_a_limit_is_never_dropped_in_silence():
    with pytest.raises(fd.InputError, match="cannot be sent.*lock"):
        fd.sweep(model("import threading; LOCK = threading.Lock()", "LOCK.locked()"), COSTS, timeout=60)


def test_a_cached_property_reaches_the_workers(threshold):
    top = "import functools\nclass Ore:\n    size = functools.cached_property(lambda self: 6)"
    result = fd.sweep(model(top, "return Ore().size * x.price - self.cost"), timeout=60)
    assert result.quantities["threshold"].value == pytest.approx(threshold(100), rel=1e-4)


def test_without_a_limit_a_long_case_is_named(mine, monkeypatch, caplog):
    monkeypatch.setattr(watch, "LONG", 0.05)
    Path("hold").touch()
    with ThreadPoolExecutor(1) as background:
        running = background.submit(fd.sweep, mine, {"cost": [90, 105]})
        for _ in range(6000):
            if named := "The case cost=105 has taken over" in caplog.text:
                break
            time.sleep(0.02)
        Path("hold").unlink()
    assert named and running.result().failed == 0
