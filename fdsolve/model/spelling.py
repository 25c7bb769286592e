"""Members of a model that are nearly named as those of `Problem`, and so are never read."""

import inspect
from collections.abc import Iterator
from types import CodeType

from fdsolve.model.problem import Problem, model_name

# In lower case. "quantity" and "formula" are missing, since models often use them in senses of their own.
_MEANT = {
    spelling: member
    for member, *others in (
        ("minimise", "minimize"),
        ("horizon",),
        ("payoff", "payoffs", "pay_off"),
        ("flow", "flows"),
        ("terminal", "terminal_value"),
        ("boundary", "boundaries"),
        ("breakpoints", "breakpoint", "break_points"),
        ("decisions", "decision"),
    )
    for spelling in (member, *others)
}


def misspelt_members(problem: Problem) -> Iterator[str]:
    """A message for each, unless the model has the real member too, or its own code uses this one."""
    model = type(problem)
    own = {
        name: member
        for cls in reversed(model.__mro__)
        if cls not in Problem.__mro__
        for name, member in vars(cls).items()
    }
    for name, member in own.items():
        if (meant := _MEANT.get(name.lower(), name)) in own or meant in getattr(problem, "__dict__", ()):
            continue
        alike = inspect.isfunction(member) == callable(vars(Problem)[meant])
        if alike and member is not False and not any(name in _names(other) for other in own.values()):
            yield (
                f"{model_name(model)} has a member {name!r}, which nothing reads. If it is meant for "
                f"fdsolve, name it {meant!r}. If it is your own, give it a name less like that."
            )


def _names(member: object) -> set[str]:
    """All that a method or a property mentions, with the functions inside it."""
    function = getattr(member, "fget", getattr(member, "__func__", member))
    code = function if isinstance(function, CodeType) else getattr(function, "__code__", None)
    if not isinstance(code, CodeType) or code.co_name in ("__init__", "__repr__", "__eq__", "__hash__"):
        return set()
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
