"""Against a real Dask scheduler and workers, all on loopback."""

import json
import socket
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pandas as pd
import pytest

import fdsolve as fd
from fdsolve.parallel import cluster
from fdsolve.parallel.serialise import Parcel

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


@pytest.fixture
def dask(python, until):
    """The scheduler's address and process, and the workers' processes by their ids."""
    file = Path("scheduler.json")
    scheduler = python("-m", "dask", "scheduler", *LOCAL, "--port", "0", "--scheduler-file", file, **QUIET)
    until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    worker = ["-m", "dask", "worker", address, *LOCAL, "--nthreads", "1", "--no-nanny"]
    workers = [python(*worker, **QUIET) for _ in range(2)]
    return address, scheduler, {process.pid: process for process in workers}


def holder():
    """The process that is held up by the case cost=105."""
    lines = Path("calls.log").read_text().splitlines() if Path("calls.log").exists() else []
    return next((int(line.split()[0]) for line in lines if line.endswith(" 105.0")), None)


def test_killing_a_worker_loses_and_doubles_no_case(dask, python, until, threshold):
    address, _, workers = dask
    Path("hold").touch()
    Path("model").mkdir()
    text = Path("mine.py").read_text().replace("return RESERVES", "from ores import SIX\n        return SIX")
    Path("model/mine.py").write_text(text)  # where no worker can import it, or its neighbour
    Path("model/ores.py").write_text("SIX = 6")
    Path("mine.py").unlink()
    command = ["sweep", "model/mine.py:Mine", "cost=91:120:30", "--scheduler", address, "--out", "s.csv"]
    process = python("-m", "fdsolve", *command)
    workers[until(holder)].kill()
    Path("hold").unlink()
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    table = pd.read_csv("s.csv")
    assert list(table.cost) == list(range(91, 121)) and set(table.status) == {"ok"}
    assert (abs(table.threshold - threshold(table.cost)) <= table.threshold_error).all()


@pytest.mark.slow
def test_a_time_limit_and_workers_with_other_software(dask, mine, monkeypatch):
    Path("hold").touch()
    result = fd.sweep(mine, {"cost": [105, 90]}, scheduler=dask[0], timeout=2)
    assert list(result.status) == ["lost: it passed the time limit of 2 s", "ok"]
    library = ModuleType("ores")
    library.__file__ = "/site-packages/ores.py"
    monkeypatch.setitem(sys.modules, "ores", library)
    with pytest.raises(fd.InputError, match="A worker cannot load the work.*'ores'"):
        fd.sweep(mine, {"cost": [90], "grades": [[library]]}, scheduler=dask[0])
    monkeypatch.setattr(Parcel.__new__, "__defaults__", ("Python 3.9 and fdsolve 1.0.0",))
    with pytest.raises(fd.InputError, match=r"A worker has Python 3\.1.*this run has Python 3\.9"):
        fd.sweep(mine, {"cost": [90]}, scheduler=dask[0])


@pytest.mark.slow
def test_losing_the_scheduler_ends_the_sweep_and_it_resumes(dask, python, until):
    address, scheduler, _ = dask
    Path("hold").touch()
    command = ["-m", "fdsolve", "sweep", "mine.py:Mine", "cost=101:110:10", "--out", "s.csv"]
    process = python(*command, "--scheduler", address)
    until(holder)
    scheduler.kill()
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and "lost: " in errors
    Path("hold").unlink()
    assert python(*command, "--resume").wait() == 0
    assert list(pd.read_csv("s.csv").status) == ["ok"] * 10


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_named_and_no_file_is_touched(mine, monkeypatch, listening):
    monkeypatch.setattr(cluster, "CONNECT_WITHIN", 0.3)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if listening:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(fd.InputError, match=f"Cannot reach a Dask scheduler at {address}"):
            fd.sweep(mine, {"cost": [90]}, scheduler=address, out="s.csv")
    assert not Path("s.csv").exists()
