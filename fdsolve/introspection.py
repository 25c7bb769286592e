"""What a function mentions, as far as can be told without running it."""

from functools import lru_cache
from types import CodeType


@lru_cache
def names_in(code: CodeType) -> frozenset[str]:
    """Every name that the code or a function inside it mentions: of globals, attributes and modules."""
    return frozenset(code.co_names).union(*(names_in(c) for c in code.co_consts if isinstance(c, CodeType)))
