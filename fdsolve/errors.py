"""The errors that fdsolve raises, and its warning."""

import difflib
import errno
from collections.abc import Iterable
from importlib import import_module
from typing import Any

_SHORTAGES = (
    "ENOSPC",
    "EDQUOT",
    "EFBIG",
    "ENOMEM",
    "EMFILE",
    "ENFILE",
    "EAGAIN",
    "EIO",
    "ESTALE",
    "ETIMEDOUT",
)


class InputError(ValueError):
    """A parameter, a model or a file is not valid. The message names it and the remedy."""


class ConvergenceError(RuntimeError):
    """The tolerance cannot be met within the limits.

    `solution` holds the best result, with honest errors, or None if no grid could be solved.
    """

    solution: Any = None

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class NoFiniteValueError(InputError, ConvergenceError):
    """The value is infinite: the model is at fault, and no grid converges."""

    def __init__(self, reason: str) -> None:
        ValueError.__init__(self, reason)


class UnknownNameError(InputError, KeyError, AttributeError):
    """A failed look-up, which also serves where Python expects a KeyError or an AttributeError."""

    def __str__(self) -> str:
        return str(self.args[0])


class ModelWarning(UserWarning):
    """A declaration is legal, but probably does not mean what its author thinks.

    The message says what was assumed, and how to write either meaning.
    """


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    hint = suggestion(name, names)
    choices = f"Choose from: {', '.join(names)}." if names else "There are none."
    return UnknownNameError(f"Unknown {kind} {name!r}.{hint} {choices}")


def suggestion(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, if any is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1, cutoff=0.6)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def spelt_as(name: str, known: Iterable[str]) -> str:
    """The one of `known` that differs from `name` only in letter case, or else `name` itself."""
    matches = {candidate for candidate in known if candidate.casefold() == name.casefold()}
    return matches.pop() if len(matches) == 1 else name


def machine_fault(error: BaseException | None) -> BaseException | None:
    """The lack of memory or of a working disk behind an error, if any. It says nothing about a model."""
    seen = []
    while error is not None and error not in seen:
        if isinstance(error, MemoryError) or (
            isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _SHORTAGES
        ):
            return error
        seen.append(error)
        error = error.__cause__ or error.__context__
    return None


def optional_library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError as error:
        raise ImportError(f"This needs {name}: pip install {name}.") from error
