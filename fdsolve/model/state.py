"""The argument `x` that every function of a model receives."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, joined
from fdsolve.errors import InputError, unknown_name
from fdsolve.model.regimes import mode_of, named_parts, paired, regime_of
from fdsolve.model.watch import Watched, in_groups

RESERVED_NAMES = ("t", "upstream", "mode", "control")


class State:
    """Points at which a model's function is evaluated.

    Each state is an array by name (`x.price`); the arrays broadcast together. `x.t` is the time
    since today in years, `x.upstream["plant"]` an earlier stage's value, `x.mode` and `x.regime` the
    names of the current mode and regime, and `x.control` the control being tried, or
    `x.control["spend"]` one that has a name.
    """

    _rows: Any = ...  # of the many times that it was picked from

    def __init__(
        self,
        states: Mapping[str, Any],
        *,
        t: float = 0.0,
        mode: str | None = None,
        regime: str | None = None,
        control: Any = None,
        upstream: "Callable[[str, Mapping[str, Any]], Array] | Stages | None" = None,
    ) -> None:
        self.__dict__.update(states)
        self._states = states
        self._t: Any = t  # the engine may give many times, along the first axis
        self._mode = paired(mode or "", regime) if regime else mode
        self._control: Any = joined(control) if isinstance(control, dict) else control
        self._reader = upstream
        self._read: set[str] = set()  # which of t, mode, control and upstream the functions depend on

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name != "regime":  # which is no property, so that a state of that name comes first
            raise unknown_name("state", name, self._states)
        if not (regime := regime_of(self._mode or "")):
            raise InputError(
                "x.regime is read, but there are no regimes: add fd.Regimes(...) to decisions()."
            )
        self._read.add("mode")
        return regime

    @property
    def t(self) -> float:
        self._read.add("t")
        return self._t

    @property
    def mode(self) -> str:
        if not (mode := mode_of(self._mode or "")):
            raise InputError("x.mode is read, but there are no modes: add fd.Modes(...) to decisions().")
        self._read.add("mode")
        return mode

    @property
    def control(self) -> Any:
        if self._control is None:
            raise InputError(
                "x.control is not known here. It needs an fd.Control(...) in decisions(), and is read only "
                "in flow(), a drift, a sigma, the discount, the rate of a jump, or a control "
                "that is listed after it."
            )
        self._read.add("control")
        return _NamedControls(self._control) if _has_names(self._control) else self._control

    @property
    def upstream(self) -> "_UpstreamValues":
        return _UpstreamValues(self)


class Stages(NamedTuple):
    """An `upstream` whose stages may depend on the regime and the date, so that `read` is given all of x."""

    read: Callable[[str, State], Array]


def _has_names(control: Any) -> bool:
    return isinstance(control, np.ndarray | np.void) and bool(control.dtype.names)


class _NamedControls:
    def __init__(self, control: Any) -> None:
        self._control = control

    def __getitem__(self, name: str) -> Any:
        if name not in self._control.dtype.names:
            raise unknown_name("control", name, self._control.dtype.names)
        return self._control[name]

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError(f"{type(self).__name__!r} is no number.")

    def __eq__(self, other: object) -> Any:
        return self.__array__()


class _UpstreamValues:
    def __init__(self, x: State) -> None:
        self._x = x

    def __getitem__(self, name: str) -> Array:
        x, reader = self._x, self._x._reader
        if reader is None:
            raise InputError(f"x.upstream[{name!r}] is not known here: return that stage from upstream().")
        x._read.add("upstream")
        return reader.read(name, x) if isinstance(reader, Stages) else reader(name, x._states)


Function: TypeAlias = Callable[[State], Any]
Coefficient: TypeAlias = float | Function


def reads(x: State, name: str) -> bool:
    """Whether any function given `x` has looked at its "t", "mode", "control" or "upstream"."""
    return name in x._read


def evaluate(function: Coefficient, x: State, label: str, *, finite: bool = True) -> Array:
    """Call a user's function on whole arrays, and turn its mistakes into advice.

    The result broadcasts against the states. `label` names the function in messages.
    """
    if not callable(function):
        return np.asarray(function, dtype=float)
    if isinstance(x._t, np.ndarray):
        return _at_many_times(function, x, label, finite)
    try:
        values = _call(function, x, label)
    except InputError:
        # States are read-only, and as small as broadcasting allows. Stacking and masking need more.
        values = _call(function, _on_whole_arrays(x), label)
    if finite and not (np.isfinite(values).all() if values.ndim else math.isfinite(values)):
        bad = ~np.isfinite(values)
        found = "NaN" if np.isnan(values).any() else "an infinite number"
        raise InputError(
            f"{label} returned {found} at {_describe(x, bad)}. It must be finite over the whole range of "
            "the states: guard logs, roots, powers and divisions with np.where or np.maximum, or end the "
            "range with a condition in boundary()."
        )
    return values


def moved(
    x: State, states: Mapping[str, Any], control: Any = None, mode: str | None = None, noted: bool = True
) -> State:
    """`x` at other states, or in another mode. What is read from it is `noted` as read from `x`."""
    there = State(states, t=x._t, mode=mode or x._mode, control=control, upstream=x._reader)
    there._read = x._read if noted else set()
    return there


def branches(function: Function, x: State, name: str) -> Array:
    """For each level of a state, or each of many times ("t"): a code for the branches that it alone decides.

    The code is 0 if the function cannot be watched.
    """
    levels = x._t if name == "t" else x._states[name]
    codes = np.zeros(levels.size)

    def noted(rows: Array) -> list[Array]:
        notes, there = list[Array](), _at_rows(x, rows) if isinstance(x._t, np.ndarray) else x
        if name == "t":
            there._t.notes = notes
        else:
            watched = {**there._states, name: Watched.of(levels, notes, numbers=False)}
            there = moved(there, there._states, there._control)
            there.__dict__.update(watched)
        with contextlib.suppress(Exception):  # the branches taken so far still count
            function(there)
        return notes

    with np.errstate(all="ignore"), contextlib.suppress(ValueError):
        for rows, notes in in_groups(noted, np.size(x._t)):
            code = sum(math.log(place + math.pi) * note.ravel() for place, note in enumerate(notes))
            codes[rows if name == "t" else slice(None)] += code
    return np.where(np.isfinite(codes), codes, 0.0)


def _at_many_times(function: Function, x: State, label: str, finite: bool) -> Array:
    """In a few calls if the function then agrees with single calls, and otherwise in one for each time."""
    with contextlib.suppress(InputError):  # it may be for points that belong to other times
        values = evaluate(function, timeless := _at_first_time(x), label, finite=finite)
        if not reads(timeless, "t"):
            x._read |= timeless._read
            return values
    times = x._t.ravel()
    shape = np.broadcast(x._t, *x._states.values(), x._control).shape

    def unchecked(rows: Array | int, one_time: bool = False) -> Array:
        return np.asarray(function(_at_rows(x, rows, one_time)))

    def single(rows: Array | int) -> Array:
        return evaluate(function, _at_rows(x, rows, True), label, finite=finite)

    each_time = ((rows, unchecked(rows, True)) for rows in _by_time(times))
    for calls in (in_groups(unchecked, len(times)), each_time):
        with np.errstate(all="ignore"), contextlib.suppress(Exception):  # single calls report any mistake
            parts = [(rows, found.astype(float, casting="safe", copy=False)) for rows, found in calls]
            values = _joined(parts, shape) if len(parts) > 1 else parts[0][1]
            whole = np.broadcast_to(values, shape)
            tried = (_one_or_more(np.flatnonzero(times == times[k])) for k in (0, len(times) // 3, -1))
            if (not finite or np.isfinite(values).all()) and all(_agree(whole[k], single(k)) for k in tried):
                return values
    return _joined([(rows, single(rows)) for rows in _by_time(times)], shape)


def _at_first_time(x: State) -> State:
    """All the points of `x`, with a note of its own on what is read."""
    axes = np.ndim(x._control)
    states = {
        name: levels[None] if 0 < np.ndim(levels) < axes else levels for name, levels in x._states.items()
    }
    there = moved(x, states, x._control, noted=False)
    there._t = x._t.item(0)
    return there


def _by_time(times: Array) -> Iterator[Array | int]:
    """The rows that have each of the `times`."""
    order = np.argsort(times, kind="stable")
    cuts = np.flatnonzero(np.diff(times[order])) + 1
    yield from range(len(times)) if len(cuts) + 1 == len(times) else map(_one_or_more, np.split(order, cuts))


def _one_or_more(rows: Array) -> Array | int:
    return rows if len(rows) > 1 else int(rows[0])


def _joined(parts: Sequence[tuple[Any, Array]], shape: tuple[int, ...]) -> Array:
    """The values of some rows each, in an array that is as small as broadcasting allows."""
    shapes = {found.shape[max(found.ndim + 1 - len(shape), 0) :] for _, found in parts}
    values = np.empty((shape[0], *np.broadcast_shapes((1,) * (len(shape) - 1), *shapes)))
    for rows, found in parts:
        values[rows] = found
    return values


def _agree(together: Array, alone: Array) -> bool:
    size = np.abs(alone).max(initial=0.0, where=np.isfinite(alone))
    return not (np.abs(together - alone) > tuning.NEARLY * size).any()


def in_pieces(x: State, points: int) -> Iterator[State]:
    """Its times in turn, so many together as have about those `points`."""
    if not isinstance(x._t, np.ndarray):
        yield x
        return
    count, size = len(x._t), np.broadcast(x._t, *x._states.values()).size
    step = max(1, points * count // size)
    for first in range(0, count, step):
        rows = np.arange(first, min(first + step, count))
        yield _at_rows(x, _one_or_more(rows), one_time=len(rows) == 1)


def _at_rows(x: State, rows: Array | int, one_time: bool = False) -> State:
    """Some of the many times of `x`. If they are all `one_time`, that is a plain number."""

    def picked(levels: Any) -> Any:
        if np.ndim(levels) < x._t.ndim:
            return levels
        if isinstance(rows, int):
            return levels[rows % len(levels)]
        return levels if len(levels) in (1, len(rows)) else levels[rows]

    shared = all(np.ndim(levels) < x._t.ndim for levels in x._states.values())
    states = x._states if shared else {name: picked(levels) for name, levels in x._states.items()}
    there = moved(x, states, picked(x._control))
    times = x._t[rows]
    there._t = times.item(0) if one_time else Watched.of(times, None, numbers=True)
    there._rows = rows
    return there


def _on_whole_arrays(x: State) -> State:
    *arrays, control = np.broadcast_arrays(*x._states.values(), 0.0 if x._control is None else x._control)
    states = {name: np.array(array) for name, array in zip(x._states, arrays, strict=True)}
    there = moved(x, states, None if x._control is None else np.array(control))
    there._rows = x._rows
    return there


def _call(function: Function, x: State, label: str) -> Array:
    try:
        with np.errstate(all="ignore"):
            returned = function(x)
            if isinstance(returned, _NamedControls):
                np.asarray(returned)
    except InputError as error:
        if type(error) is InputError or isinstance(error, KeyError):
            raise InputError(f"In {label}: {error}") from None
        raise
    except (ValueError, TypeError, AttributeError, LookupError, NameError, ArithmeticError) as error:
        text = str(error).removesuffix(" Use a.any() or a.all()")  # NumPy's advice would mislead here
        reason = f"{type(error).__name__}: {text}".strip()
        if cure := _cure(error, x):
            reason = f"{reason.removesuffix('.')}. {cure}"
        raise InputError(f"{label} failed {_where_it_fails(function, x, error)}: {reason}") from error
    return _as_numbers(returned, x, label)


def _as_numbers(returned: Any, x: State, label: str) -> Array:
    if returned is None:
        raise InputError(f"{label} returned None. Add a return statement that gives a number or an array.")
    values = np.asarray(returned)
    if values.dtype.kind not in "fiub":
        raise InputError(f"{label} returned {values.dtype} values. Return real numbers.")
    if values.dtype.kind == "b" and label.startswith("when of "):
        raise InputError(
            f"{label} returned a comparison. Return a number that crosses zero at the edge, so that the "
            "edge can be placed between nodes: x.price - 150, not x.price >= 150."
        )
    if values.ndim:
        shape = np.broadcast(*x._states.values(), x._control).shape
        if values.shape != shape and (
            values.ndim != len(shape)
            or any(n not in (1, m) for n, m in zip(values.shape, shape, strict=True))
        ):
            raise InputError(
                f"{label} returned shape {values.shape} for states of shape {shape}, near {_describe(x)}. "
                "Return one number per point: compute from the states element by element."
            )
    return values.astype(float, copy=False)


def _cure(error: Exception, x: State) -> str:
    text = str(error)
    if "positional argument" in text and "<lambda>" in text:
        return (
            "(A function takes x, but best takes (x, derivative), and those of a Reset with sizes (x, size).)"
        )
    if "'_NamedControls'" in text:
        return f"The controls have names: write x.control[{x._control.dtype.names[0]!r}]."
    if reads(x, "control") and not _has_names(x._control) and ("indices" in text or "index" in text):
        return 'To read x.control["spend"], declare fd.Control(name="spend", ...).'
    if "'State'" in text:
        return f"x holds the states by name: write {' or '.join(f'x.{name}' for name in x._states)}."
    if "'Curve'" in text:
        return "Call the curve to read it at the time: curve(x)."
    if "'float' object has no attribute" in text:
        return "x.t is a plain number: write int(x.t), for example, not x.t.astype(int)."
    if "truth value" in text:
        return "The states are arrays: write np.maximum, np.minimum and np.where for max, min and if."
    if "converted to Python scalars" in text:
        return "The states are arrays: write np.exp, np.log and np.sqrt, not the math module's or float()."
    if "broadcast" in text or "shape" in text:
        return "Return one number per point: compute from the states element by element."
    return ""


def _where_it_fails(function: Function, x: State, error: Exception) -> str:
    """A point that raises the `error` by itself, found by halving; if every point does, the middle one."""
    *arrays, control = (
        np.ravel(a)
        for a in np.broadcast_arrays(*x._states.values(), 0.0 if x._control is None else x._control)
    )

    def fails(rows: Array) -> bool:
        states = {name: levels[rows] for name, levels in zip(x._states, arrays, strict=True)}
        try:
            with np.errstate(all="ignore"):
                function(moved(x, states, None if x._control is None else control[rows]))
        except Exception as other:
            return type(other) is type(error)
        return False

    rows = np.argsort(np.abs(np.arange(control.size) - control.size // 2), kind="stable")
    while len(rows) > 1 and fails(rows):
        nearer, further = np.array_split(rows, 2)
        rows = nearer if fails(nearer) else further
    if len(rows) != 1 or not fails(rows):
        return f"near {_describe(x)}"
    flags = np.arange(control.size).reshape(np.broadcast(*x._states.values(), x._control).shape) == rows[0]
    return f"near {_describe(x, flags)}"


def _describe(x: State, where: Array | None = None) -> str:
    """One point of `x` in words: the middle one, or the flagged one nearest the middle."""
    *arrays, flags = np.broadcast_arrays(*x._states.values(), True if where is None else where)
    flagged = np.flatnonzero(flags)
    if not flagged.size:
        return "no point"
    index = flagged[np.argmin(np.abs(flagged - flags.size // 2))]
    parts = [f"{name}={array.flat[index]:.6g}" for name, array in zip(x._states, arrays, strict=True)]
    parts += [f"{kind}={name!r}" for kind, name in named_parts(x._mode or "")]
    if reads(x, "t"):
        parts.append(f"t={x._t:.6g}")
    return ", ".join(parts)
