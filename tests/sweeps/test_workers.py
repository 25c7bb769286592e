import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import psutil
import pytest

from fdsolve.parallel import workers
from fdsolve.parallel.workers import Lost, map_unordered


def square(number):
    """This module cannot be imported by name, so a worker can have this only by value."""
    if number < 0:
        os._exit(3)
    print("noise")
    return number**2


def test_a_worker_that_dies_loses_only_its_own_item():
    results = sorted(map_unordered(square, [1, -1, 2, -1, 3], workers=2))
    lost = Lost("its process ended with status 3")
    assert results == list(enumerate([1, lost, 4, lost, 9]))


def test_many_items_go_to_workers_with_one_thread_each(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    found = dict(map_unordered(lambda _: (os.getpid(), os.environ["OPENBLAS_NUM_THREADS"]), range(500)))
    assert len(found) == 500
    for pid, threads in set(found.values()):
        assert pid != os.getpid() and threads == "1" and not psutil.pid_exists(pid)


def test_a_short_job_starts_no_process(monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 600)
    assert {pid for _, pid in map_unordered(lambda _: os.getpid(), range(20))} == {os.getpid()}


def test_a_few_slow_items_move_to_workers(monkeypatch, until):
    monkeypatch.setattr(workers, "PATIENCE", 0)
    monkeypatch.setattr(workers, "available_cores", lambda: 2)
    parent = os.getpid()

    def slow_at_home(number):
        if os.getpid() == parent:
            until(Path("worker").exists)
        else:
            Path("worker").touch()
        return os.getpid()

    found = sorted(map_unordered(slow_at_home, range(6)))
    assert [index for index, _ in found] == list(range(6))
    assert [pid for _, pid in found].count(parent) <= 1


def test_an_exception_reaches_the_caller_and_ends_busy_workers():
    before = psutil.Process().children()
    with pytest.raises(ZeroDivisionError):
        list(map_unordered(lambda n: time.sleep(600) if n else 1 / n, [1, 0], workers=2))
    assert psutil.Process().children() == before


def test_what_cannot_travel_is_done_here(caplog):
    lock = threading.Lock()
    assert list(map_unordered(lambda _: lock.locked(), [0, 0], workers=2)) == [(0, False), (1, False)]
    assert "cannot be sent" in caplog.text


def test_an_executor_gets_a_bounded_number_at_a_time():
    begun = []
    with ThreadPoolExecutor(2) as executor:
        results = map_unordered(begun.append, range(10**9), executor)
        next(results)
        results.close()
    assert 0 < len(begun) <= 8


def test_a_process_executor_gets_code_by_value_and_may_break():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        found = dict(map_unordered(square, [2, -1, *range(10)], executor))
    assert found.pop(0) == 4
    assert len(found) == 11 and all(isinstance(result, Lost) for result in found.values())


def test_a_script_needs_no_main_guard(python, calls, threshold):
    script = """
import threading
threading.Thread(target=time.sleep, args=[600], daemon=True).start()
result = fd.sweep(Mine(), {"cost": [90, 666, 110]}, workers=1)
print(result.quantities["threshold"].value[2], *result.status, sep="\\n")
"""
    Path("script.py").write_text(Path("mine.py").read_text() + script)
    number, *statuses = python("script.py").communicate()[0].splitlines()
    assert statuses == ["ok", "lost: its process ended with status 9", "ok"]
    assert float(number) == pytest.approx(threshold(110), rel=1e-4)
