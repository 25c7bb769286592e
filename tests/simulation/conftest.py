import math

import pytest

import fdsolve as fd


def _declare(
    states, *, discount=0.06, correlation=None, horizon=math.inf, minimise=False, jumps=(), **members
):
    """A problem from its parts. Functions take x; anything else is what that method returns."""
    operator = fd.Operator(states, discount=discount, correlation=correlation or {}, jumps=jumps)
    body = {"operator": lambda self: operator, "horizon": horizon, "minimise": minimise}
    for name, member in members.items():
        body[name] = (lambda self, x, f=member: f(x)) if callable(member) else (lambda self, m=member: m)
    return type("Declared", (fd.Problem,), body)()


@pytest.fixture(scope="session")
def declare():
    return _declare
