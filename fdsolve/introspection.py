"""What a function mentions, as far as can be told without running it."""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType


@lru_cache
def names_in(code: CodeType) -> frozenset[str]:
    """Every name that the code or a function inside it mentions: of globals, attributes and modules."""
    return frozenset(name for part in _with_inner(code) for name in part.co_names)


@lru_cache
def globals_in(code: CodeType) -> frozenset[str]:
    """Those of them that it looks up as globals, for whatever use."""
    steps = (step for part in _with_inner(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if "GLOBAL" in step.opname or step.opname == "LOAD_NAME")


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)
