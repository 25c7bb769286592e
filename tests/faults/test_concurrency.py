"""Solves that overlap give the answers that they give alone."""

import json
import os
import subprocess
import sys

import pytest

import fdsolve as fd

# The threads start in a new process, so that they also race to import the engine and load its kernels.
THREADS = """
import json, sys, threading
from concurrent.futures import ThreadPoolExecutor
import fdsolve as fd, problems

names = ["no-subsidy", "american-option", "collar", "subsidy-pqs"] * 2
gate = threading.Barrier(len(names))

def answer(name):
    solution = fd.solve(problems.CATALOGUE[name](), rtol=3e-3)
    return {key: [found.value, found.error] for key, found in solution.quantities.items()}

def racing(name):
    gate.wait()
    return answer(name)

sys.setswitchinterval(1e-4)
with ThreadPoolExecutor(len(names)) as pool:
    together = list(pool.map(racing, names))
print(json.dumps([together, [answer(name) for name in names]]))
"""
SOLVE = [sys.executable, "-m", "fdsolve", "solve", "no-subsidy", "--json"]


def at_once(command, count, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    processes = [subprocess.Popen(command, **pipes, **options) for _ in range(count)]
    try:
        outputs = [process.communicate(timeout=900) for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0] * count, outputs
    return outputs


def test_threads_agree_with_solving_in_turn():
    ((out, _),) = at_once([sys.executable, "-c", THREADS], 1)
    together, in_turn = json.loads(out)
    assert together == in_turn
    assert all(answer["value"][0] > 0 for answer in together)


def test_processes_agree_and_leave_one_whole_file(tmp_path):
    outputs = at_once([*SOLVE, "--out", "m.h5"], 3, cwd=tmp_path)
    (out,) = {out for out, _ in outputs}
    assert os.listdir(tmp_path) == ["m.h5"]
    saved = fd.load(tmp_path / "m.h5").quantities["value"]
    assert json.loads(out)["quantities"]["value"] == {"value": saved.value, "error": saved.error}


@pytest.mark.slow
def test_processes_fill_an_empty_cache_together(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = at_once(SOLVE, 2, env=environment)
    ((out, err),) = at_once(SOLVE, 1, env=environment)
    assert any("compiling" in err for _, err in first)
    assert err == ""
    assert [out, out] == [out for out, _ in first]
