"""Arrays that note the branch which each comparison, floor or table takes in a user's function.

A band `(s > 110) & (s < 110.01)` falls between any samples, but each of its comparisons changes on every
grid. Such an array can also stand for many times at once in a function that was written for one.
"""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array

Result = TypeVar("Result")


def _piece(levels: Any, table: Any, *_: Any) -> Any:
    return np.searchsorted(table, levels)


# The branch that an operation takes, from its arguments or, where this is None, its result.
_BRANCHES: dict[str, Callable[..., Any] | None] = {
    **dict.fromkeys(("less", "less_equal", "greater", "greater_equal", "sign", "searchsorted", "digitize")),
    **dict.fromkeys(("floor", "ceil", "rint", "trunc", "floor_divide")),
    **dict.fromkeys(("maximum", "minimum", "fmax", "fmin", "equal", "not_equal"), np.greater),
    **dict.fromkeys(("absolute", "fabs", "heaviside"), lambda a, *_: a > 0),
    **dict.fromkeys(("remainder", "fmod", "divmod"), np.floor_divide),
    **dict.fromkeys(("round", "around"), lambda a, digits=0: np.rint(a * 10.0**digits)),
    "clip": lambda a, *ends: sum(a > end for end in ends if end is not None),
    "interp": _piece,
    "isclose": lambda a, b, *_: np.greater(a, b) * 2 + np.isclose(a, b),
}
_SUMS = (np.add, np.subtract, np.negative)


class Divergence(BaseException):
    """Python needs one value, and the rows have several: they must be run apart, by their `labels`.

    It is no Exception, so that a user's own handler lets it pass.
    """

    def __init__(self, labels: Array) -> None:
        self.labels = labels


class Watched(np.ndarray):
    """Results of the same shape depend on it alone, and are watched in turn. Their branches go in `notes`.

    If it stands for `numbers`, each row acts as a Python number does.
    """

    notes: list[Array] | None = None
    numbers = False

    @classmethod
    def of(cls, values: Array, notes: list[Array] | None, numbers: bool) -> "Watched":
        watched = values.view(cls)
        watched.notes, watched.numbers = notes, numbers
        return watched

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if isinstance(options.get("out", (None,))[0], Watched):  # `t -= 1` leaves the caller's t alone
            del options["out"]
        plain = _plain(inputs)
        if self.numbers and ufunc in _SUMS and all(isinstance(a, Watched | int) for a in inputs):
            plain = [a * 1 for a in plain]  # true plus true is two
        result = getattr(ufunc, method)(*plain, **{name: _plain(a) for name, a in options.items()})
        return self._followed(ufunc.__name__ if method == "__call__" else "", plain, result)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        plain = _plain(args)
        result = function(*plain, **{name: _plain(a) for name, a in options.items()})
        return self._followed(function.__name__, plain, result)

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        result = np.asarray(self).astype(dtype, *args, **options)
        return self._followed("trunc" if result.dtype.kind in "iu" else "", [], result)

    def __bool__(self) -> bool:
        return bool(self._one(np.asarray(self) != 0))

    def __float__(self) -> float:
        return float(self.flat[0] if self.notes is not None else self._one(np.asarray(self)))

    def __int__(self) -> int:
        return int(float(np.trunc(self * 1.0)))

    __index__ = __trunc__ = __int__

    def __floor__(self) -> int:
        return int(float(np.floor(self)))

    def __ceil__(self) -> int:
        return int(float(np.ceil(self)))

    def __round__(self, digits: int | None = None) -> Any:
        return int(float(np.rint(self))) if digits is None else np.round(self, digits)

    def _one(self, labels: Array) -> Any:
        if not self.numbers:
            raise TypeError("the states are arrays")
        if (labels != labels.flat[0]).any():
            raise Divergence(labels.ravel())
        return labels.flat[0]

    def _followed(self, name: str, arguments: Any, result: Any) -> Any:
        first = result[0] if isinstance(result, tuple) and name == "divmod" else result
        if type(first) is not np.ndarray or first.shape != self.shape:
            return result
        if self.notes is not None and name in _BRANCHES:
            branch = _BRANCHES[name]
            self.notes.append(np.array(first) if branch is None else branch(*arguments))
        if first is result:
            return Watched.of(result, self.notes, self.numbers)
        return tuple(Watched.of(part, self.notes, self.numbers) for part in result)


def _plain(item: Any) -> Any:
    if isinstance(item, list | tuple) and any(isinstance(part, Watched | list | tuple) for part in item):
        return (tuple if isinstance(item, tuple) else list)(map(_plain, item))
    return item.view(np.ndarray) if isinstance(item, Watched) else item


def in_groups(call: Callable[[Array], Result], count: int) -> Iterator[tuple[Array, Result]]:
    """`call` on the indices of `count` rows, in groups that take the same way through the Python code.

    Raises `ValueError` if the groups are so many that single rows would serve as well.
    """
    pending, calls = [np.arange(count)], 1
    while pending:
        rows = pending.pop()
        try:
            yield rows, call(rows)
        except Divergence as divergence:
            order = np.argsort(divergence.labels, kind="stable")
            cuts = np.flatnonzero(np.diff(divergence.labels[order] * 1.0)) + 1
            calls += len(cuts) + 1
            if calls > max(tuning.GROUPS.least, count / tuning.GROUPS.rows):
                raise ValueError("the rows have too little in common") from None
            pending += np.split(rows[order], cuts)
