"""Ctrl-C. The waits here only bound a hang; they do not measure the delay."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")

# The catalogue's basket, with the engine's log shown so that the test can tell when it is at work.
BASKET = """
import logging, problems
logging.basicConfig(level=logging.INFO)
Basket = problems.CATALOGUE["american-basket"]
"""
ENDLESS = [
    "prices=[100,100,100]",
    "sigmas=[.2,.2,.2]",
    "dividends=[.1,.1,.1]",
    "--rtol",
    "1e-5",
    "--limit",
    "work=inf",
]


def interrupted(arguments, cue, folder, **environment):
    """The exit status, the results and the further messages of a command stopped just after `cue`."""
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            assert any(cue in line for line in process.stderr)
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    return process.returncode, out, [line for line in err.splitlines() if not line.startswith("INFO")]


def test_a_long_3d_solve_stops_quietly_and_keeps_the_earlier_file(tmp_path):
    (tmp_path / "basket.py").write_text(BASKET)
    (tmp_path / "m.h5").write_text("earlier")
    arguments = ["-m", "fdsolve", "solve", "basket.py:Basket", *ENDLESS, "--out", "m.h5"]
    status, out, messages = interrupted(arguments, "times the tolerance", tmp_path)
    assert (status, out) == (130, "")
    assert not any("Traceback" in line for line in messages)
    assert sorted(os.listdir(tmp_path)) == ["basket.py", "m.h5"]
    assert (tmp_path / "m.h5").read_text() == "earlier"


def test_compiling_stops_quietly(tmp_path):
    arguments = ["-m", "fdsolve", "solve", "american-basket", *ENDLESS]
    assert interrupted(arguments, "compiling", tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) == (130, "", [])


def test_an_interrupt_that_lands_in_a_finaliser_is_not_lost(tmp_path):
    (tmp_path / "slow.py").write_text(
        "import sys, time\n"
        "class Lingering:\n"
        "    def __del__(self):\n"
        "        print('finalising', file=sys.stderr)\n"
        "        time.sleep(600)\n"
        "Lingering()\n"
        "while True:\n"
        "    time.sleep(0.01)\n"
    )
    assert interrupted(["-m", "fdsolve", "show", "slow.py:Any"], "finalising", tmp_path) == (130, "", [])


def test_an_interrupt_waits_for_a_call_into_llvm(tmp_path):
    call = "print('in LLVM', file=sys.stderr); time.sleep(1.5); print('whole')"
    (tmp_path / "slow.py").write_text(
        "import sys, time\n"
        f"exec({call!r}, dict(globals(), __name__='llvmlite.binding.ffi'))\n"
        "while True:\n"
        "    time.sleep(0.01)\n"
    )
    status, out, messages = interrupted(["-m", "fdsolve", "show", "slow.py:Any"], "in LLVM", tmp_path)
    assert status == 130 and "whole" in out + "".join(messages)


@pytest.mark.parametrize(
    "place",
    [
        pytest.param(
            "class Half:\n"
            "    def __init__(self):\n"
            "        wait()\n"
            "        self.handle = None\n"
            "    def __del__(self):\n"
            "        self.handle\n"
            "Half()\n",
            id="an object",
        ),
        pytest.param(
            "class Member:\n    __set_name__ = wait\nclass Half:\n    member = Member()\n",
            id="a class",
        ),
    ],
)
def test_what_an_interrupt_leaves_half_made_says_nothing(tmp_path, place):
    wait = "import sys, time\ndef wait(*_):\n    print('waiting', file=sys.stderr)\n    time.sleep(600)\n"
    (tmp_path / "slow.py").write_text(wait + place)
    assert interrupted(["-m", "fdsolve", "show", "slow.py:Any"], "waiting", tmp_path) == (130, "", [])


def test_a_compile_that_starts_and_never_ends_leaves_nothing_to_say_at_exit():
    program = (
        "import atexit, gc, numba, fdsolve.compiling\n"
        "atexit.register(gc.freeze)\n"
        "numba.core.event.start_event('numba:compiler_lock')\n"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stderr) == (0, "")
