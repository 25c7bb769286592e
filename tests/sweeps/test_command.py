import contextlib
import io
import resource
import signal
from pathlib import Path

import pandas as pd
import psutil
import pytest

import fdsolve as fd
from fdsolve.cli import main

HELD = ["sweep", "mine.py:Mine", "cost=100:109:10", "--workers", "1"]


def is_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_csv_goes_to_standard_output_and_a_failure_gives_status_1(capsys, threshold):
    Path("scenario.toml").write_text(
        'model = "mine.py:Mine"\n[params]\ngrades = [0.5, 0.5]\ncost = 1\nprice = 7'
    )
    Path("cases.csv").write_text("Name;Sigma\nlow;0,2\nbad;-1\n")
    status = main(["sweep", "scenario.toml", "cost=90,110", "--cases", "cases.csv", "--plot", "p.png"])
    output, errors = capsys.readouterr()
    table = pd.read_csv(io.StringIO(output))
    assert status == 1 and "2 of 4 cases failed" in errors
    assert list(table.Name) == ["low", "low", "bad", "bad"] and set(table.price) == {7}
    assert list(table.columns[-5:]) == ["value", "value_error", "threshold", "threshold_error", "status"]
    assert table.threshold[1] == pytest.approx(threshold(110, 0.2), rel=1e-4)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cost=1:2:1e12", "--max-cases"),
        ("cost=1:2:5 --max-cases 4", "limit of 4"),
        ("cost=1:2:5 --max-cases many", "max_cases"),
        ("cost=1,2 --timeout 0", "timeout"),
        ("cost=1,2 --timeout soon", "timeout"),
        ("cost=1,2 --resume", "--out"),
        ("cost=1,2 --plot nowhere/p.png", "no folder"),
        ("rtol=1e-3,1e-4", "--rtol"),
    ],
)
def test_bad_input_gives_status_2_before_any_case(capsys, calls, words, message):
    assert main(["sweep", "mine.py:Mine", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert calls() == []


@pytest.mark.parametrize(
    ("out", "stop"),
    [
        ("s.csv", signal.SIGINT),
        ("s.h5", signal.SIGKILL),
        ("s.xlsx", signal.SIGKILL),
        pytest.param("s.csv", signal.SIGKILL, marks=pytest.mark.slow),
        pytest.param("s.h5", signal.SIGINT, marks=pytest.mark.slow),
    ],
)
def test_a_stopped_sweep_leaves_no_worker_and_resumes(python, until, calls, out, stop):
    def finished():
        with contextlib.suppress(fd.InputError):
            return sum(fd.load_sweep(out).status == "ok")

    Path("hold").touch()
    process = python(
        "-m", "fdsolve", *HELD, "--out", out, preexec_fn=lambda: signal.signal(2, signal.SIG_DFL)
    )
    until(lambda: finished() == 5 and "105" in Path("calls.log").read_text().split()[-1])
    (worker,) = process.children()
    with pytest.raises(fd.InputError, match=f"Another sweep is writing {out}"):
        fd.load_sweep(out).save(out)
    assert main([*HELD, "--out", out, "--resume"]) == main([*HELD, "price=40", "--out", out]) == 2
    process.send_signal(stop)
    errors = process.communicate()[1]
    until(lambda: is_gone(worker))
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "--resume" in errors and "Traceback" not in errors
    Path("hold").unlink()
    calls()
    assert main([*HELD, "--out", out, "--resume"]) == 0
    assert {cost for _, cost in calls()} == {100, 105, 106, 107, 108, 109}  # the first is the witness
    assert [(row["cost"], row["status"]) for row in fd.load_sweep(out).to_rows()] == [
        (cost, "ok") for cost in range(100, 110)
    ]
    assert not list(Path().glob(".*"))


@pytest.mark.parametrize("out", ["s.csv", "s.h5"])
def test_a_kill_while_saving_leaves_the_earlier_file_whole(python, mine, out):
    fd.sweep(mine, {"cost": [90]}, out=out)
    before = Path(out).read_bytes()
    script = f"""
import os, fdsolve as fd
result = fd.load_sweep({out!r})
os.fsync = lambda descriptor: (os.ftruncate(descriptor, 10), os.kill(os.getpid(), 9))
result.save({out!r})
"""
    assert python("-c", script).wait() == -signal.SIGKILL
    assert Path(out).read_bytes() == before and len(fd.load_sweep(out)) == 1


@pytest.mark.slow
def test_a_refused_write_leaves_the_earlier_file_whole(python, mine):
    fd.sweep(mine, {"cost": [90]}, out="s.csv")
    before = Path("s.csv").read_bytes()
    arguments = ["-m", "fdsolve", "sweep", "mine.py", "cost=70:90:50", "--out", "s.csv"]
    process = python(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)))
    errors = process.communicate()[1]
    assert process.returncode == 2 and "Cannot write s.partial.csv" in errors and "Traceback" not in errors
    assert Path("s.csv").read_bytes() == before
    assert 5 < sum(fd.load_sweep("s.partial.csv").status == "ok") < 50


def test_csv_on_standard_output_is_utf8_in_any_encoding(python, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    Path("cases.csv").write_text("label,cost\nŁódź €,90\n", encoding="utf-8")
    process = python("-m", "fdsolve", "sweep", "mine.py", "--cases", "cases.csv", encoding="utf-8")
    assert "\nŁódź €,90," in process.communicate()[0]
