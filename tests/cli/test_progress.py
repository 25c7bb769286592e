import io
import logging
import sys
import threading

import pytest

from fdsolve.cli import progress as module
from fdsolve.cli.progress import progress

LOG = logging.getLogger("fdsolve")


class Terminal(io.StringIO):
    def __init__(self, is_terminal=True):
        super().__init__()
        self.is_terminal, self.written = is_terminal, threading.Event()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        self.written.set()
        return super().write(text)


@pytest.fixture
def screen(monkeypatch):
    def attach(patience, is_terminal=True):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr(module, "PATIENCE", patience)
        monkeypatch.setattr(sys, "stderr", Terminal(is_terminal))
        return sys.stderr

    return attach


def test_long_work_shows_how_far_the_error_is(screen):
    terminal = screen(patience=0)
    with progress("Solving [mine]"):
        assert terminal.written.wait(60)
        LOG.info("", extra={"shortfall": 42.0})
    assert "Solving [mine]" in terminal.getvalue() and "42 times the tolerance" in terminal.getvalue()


def test_a_count_is_not_disturbed_by_the_engine(screen):
    terminal = screen(patience=0)
    with progress("Sweeping", total=5) as bar:
        assert terminal.written.wait(60)
        bar.update(2, 5)
        LOG.info("", extra={"shortfall": 42.0})
    assert "2/5" in terminal.getvalue() and "tolerance" not in terminal.getvalue()


def test_short_work_shows_only_warnings(screen):
    terminal = screen(patience=3600)
    with progress("Solving"):
        LOG.info("", extra={"shortfall": 42.0})
        LOG.warning("compiling")
    assert terminal.getvalue() == "compiling\n"
    assert not LOG.handlers


def test_no_bar_outside_a_terminal(screen):
    pipe = screen(patience=0, is_terminal=False)
    with progress("Sweeping", total=5) as bar:
        bar.update(1, 5)
    assert pipe.getvalue() == ""
