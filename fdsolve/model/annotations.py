"""Reading annotations without evaluating them, since they may name what exists for type checkers only."""

import inspect
import sys
from collections.abc import Callable, Collection
from typing import Any

if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    def annotated(cls: type) -> Collection[str]:
        """The names that a class's own body annotates."""
        return get_annotations(cls, format=Format.FORWARDREF).keys()

    def signature(function: Callable[..., Any]) -> inspect.Signature:
        return inspect.signature(function, annotation_format=Format.FORWARDREF)

else:

    def annotated(cls: type) -> Collection[str]:
        """The names that a class's own body annotates."""
        return inspect.get_annotations(cls).keys()

    def signature(function: Callable[..., Any]) -> inspect.Signature:
        return inspect.signature(function)
