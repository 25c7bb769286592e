import sys
import types

import pytest

from fdsolve.sweeps.fingerprint import Fingerprint

SOURCE = '''
import functools
import threading
import numpy as np
import helpers

TAXES = {"north": 0.1}
CURVE = np.array([1.0, 2.0])
CALLS, CACHE, LOCK, UNUSED = [], {}, threading.Lock(), 1

@functools.cache
def scale():
    return 3

def shifted(by):
    return lambda x: x + by

class Levy:
    def __init__(self, size):
        self.size = size

    def add(self, x):
        return x + self

    def __radd__(self, x):
        return x * self.size

CAP, LEVY = 50, Levy(1)
shift = 8

class Base:
    @property
    def horizon(self):
        return 10

class Model(Base):
    shift = staticmethod(shifted(4))

    def payoff(self, x, weight=5):
        """What it pays."""
        with LOCK:
            CALLS.append(x)
            CACHE[x] = 0
        x[x > CAP] = CAP
        x = LEVY.add(self.shift(x))
        return [TAXES[k] * CURVE * scale() * helpers.rate() for k in {"north", "south"}]
'''


@pytest.fixture
def digest(monkeypatch):
    def of(old="", new=""):
        for name, source in (("helpers", "def rate(): return 0.07"), ("notebook", SOURCE)):
            module = types.ModuleType(name)
            monkeypatch.setitem(sys.modules, name, module)
            exec(source.replace(old, new), vars(module))
        return Fingerprint(module.Model).digest

    return of


@pytest.mark.parametrize(
    "edit",
    [
        ("0.1", "0.2"),
        ("2.0", "2.5"),
        ("n 3", "n 4"),
        ("(4)", "(5)"),
        ("n 10", "n 11"),
        ("=5", "=6"),
        (".07", ".08"),
        ("= 50", "= 60"),
        ("Levy(1)", "Levy(2)"),
        ("* self.size", "/ self.size"),
        ("{}, thr", "{1: 0}, thr"),
    ],
)
def test_whatever_the_model_reads_counts(digest, edit):
    assert digest(*edit) != digest()


@pytest.mark.parametrize(
    "edit", [("\nclass", "\n\n# note\nclass"), ("(), 1", "(), 2"), ("shift = 8", "shift = 9")]
)
def test_comments_and_a_notebooks_other_values_do_not(digest, edit):
    assert digest(*edit) == digest()
