"""What a control gains at given derivatives of the value, and the controls that gain most."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled, joined, parts_of, typical_size
from fdsolve.errors import InputError
from fdsolve.model.controls import Control, Parts, control_of
from fdsolve.model.searches import highest
from fdsolve.model.state import State, evaluate, moved, reads

if TYPE_CHECKING:
    from fdsolve.model.stage import Stage

# Of the user's value, by the states that it is taken in. A jump's label gives the mean change that it makes.
Derivatives = Callable[[tuple[str, ...]], Array]


@dataclass
class Memory:
    """What later searches at the same points can use: which terms are `steered`, and the last `peaks`."""

    steered: set[str | int] | None = None
    peaks: dict[str, Array] = field(default_factory=dict)


class Hamiltonian:
    """At the points of `x`. Its states, any times and the `derivatives` are flat arrays of one length.

    Those are the `rows` of the points that the `memory` is for. A slope that is shown to it is that of the
    value which the engine maximises.
    """

    def __init__(
        self, stage: "Stage", x: State, derivatives: Derivatives, memory: Memory, rows: Array
    ) -> None:
        self.stage, self._x, self._derive = stage, x, derivatives
        self._known: dict[tuple[str, ...], Array] = {}
        self._memory, self._rows, self.size = memory, rows, len(rows)

    @classmethod
    def of(
        cls,
        stage: "Stage",
        x: State,
        derivatives: Derivatives = lambda _: np.ones(()),
        peaks: dict[str, Array] | None = None,
    ) -> "Hamiltonian":
        """From arrays that only broadcast together. Searches keep their `peaks` up to date.

        Where no value is known, every derivative reads as 1.
        """
        shape = np.broadcast(*x._states.values(), x._t).shape

        def flat(levels: Any) -> Array:
            return filled(np.asarray(levels), shape).ravel()

        x = moved(x, {name: flat(levels) for name, levels in x._states.items()})
        x._t = flat(x._t) if isinstance(x._t, np.ndarray) else x._t
        memory, rows = Memory(peaks={} if peaks is None else peaks), np.arange(math.prod(shape))
        for member in stage.choices.control.searched if stage.choices.control else ():
            memory.peaks.setdefault(member.name, np.full(len(rows), np.nan))
        return cls(stage, x, lambda key: flat(derivatives(key)), memory, rows)

    def _derivatives(self, key: tuple[str, ...]) -> Array:
        if key not in self._known:
            self._known[key] = self._derive(key)
        return self._known[key]

    @property
    def reads_time(self) -> bool:
        """Whether any function has done so yet."""
        return reads(self._x, "t")

    def take(self, rows: Array) -> "Hamiltonian":
        x = moved(self._x, {name: levels[rows] for name, levels in self._x._states.items()})
        x._t = x._t[rows] if isinstance(x._t, np.ndarray) else x._t
        return self._like(x, lambda key: self._derivatives(key)[rows], rows)

    def showing(self, key: tuple[str, ...], values: Array) -> "Hamiltonian":
        """The same with one derivative changed."""
        shown = self.stage.signed(values)
        return self._like(self._x, lambda k: shown if k == key else self._derivatives(k))

    def at(self, name: str, levels: Array) -> "Hamiltonian":
        """The same derivatives, at other levels of one state."""
        return self._like(moved(self._x, {**self._x._states, name: levels}), self._derivatives)

    def _like(self, x: State, derivatives: Derivatives, rows: Any = ...) -> "Hamiltonian":
        return Hamiltonian(self.stage, x, derivatives, self._memory, self._rows[rows])

    def x(self, parts: Parts) -> State:
        return moved(self._x, self._x._states, control_of(parts))

    def derivative(self, state: str, order: int = 1, *, rows: Any = ...) -> Array:
        """What a user's maximiser calls, which may be given only some `rows` of the points."""
        if order not in (0, 1, 2):
            raise InputError(f"order is {order!r}: it must be 0 for the value itself, 1 or 2.")
        return self._derivatives((self.stage.names[self.stage.axis(state)],) * int(order))[rows]

    def terms(self, parts: Parts, *, controlled: bool = False) -> Iterator[Array]:
        """Those of the equation but V_t, in the user's sign, or only such as are `controlled`."""
        stage, x, noises = self.stage, self.x(parts), {}
        steered = self._steered(x) if controlled else self._parts().keys()
        if "flow" in steered:
            yield np.broadcast_to(stage.signed(stage.flow(x, finite=not controlled)), self.size)
        if "rate" in steered:
            yield -stage.rate(x, finite=not controlled) * self._derivatives(())
        for axis, name in enumerate(stage.names):
            if axis in steered:
                drift, noises[axis] = stage.processes[axis]._dynamics(x, name)
                yield drift * self._derivatives((name,))
                if noises[axis].any() or not controlled:
                    yield 0.5 * noises[axis] ** 2 * self._derivatives((name, name))
        for jump in (jump for jump in stage.jumps if jump.label in steered):
            yield jump.rate(x, finite=not controlled) * self._derivatives((jump.label,))
        for pair in itertools.combinations(range(len(stage.names)), 2):
            if (rho := stage.correlation[pair]) and noises.keys() & pair:
                first, second = (stage.processes[k]._dynamics(x, stage.names[k])[1] for k in pair)
                yield rho * first * second * self._derivatives(tuple(stage.names[k] for k in pair))

    def _parts(self) -> dict[str | int, Callable[[State], Any]]:
        """The flow, the discount rate, the dynamics of each axis and the rate of each jump."""
        stage, parts = self.stage, dict[str | int, Callable[[State], Any]]()
        parts |= {"flow": partial(stage.flow, finite=False), "rate": partial(stage.rate, finite=False)}
        parts |= {k: partial(stage.processes[k]._dynamics, name=name) for k, name in enumerate(stage.names)}
        return parts | {jump.label: partial(jump.rate, finite=False) for jump in stage.jumps}

    def _steered(self, x: State) -> set[str | int]:
        """Which of the parts read the control. One look serves all these points."""
        if self._memory.steered is None:
            self._memory.steered = set()
            for key, function in self._parts().items():
                function(fresh := moved(x, x._states, x._control, noted=False))
                self._memory.steered.update([key] * reads(fresh, "control"))
        return self._memory.steered

    def gain(self, parts: Parts) -> Array:
        """The part that depends on the control, to be maximised."""
        with np.errstate(all="ignore"):
            return self.stage.signed(sum(self.terms(parts, controlled=True), np.zeros(self.size)))

    def drift(self, name: str, parts: Parts) -> Array:
        """It is NaN where the control is not finite."""
        return self._where_finite(
            parts, partial(self.stage.processes[self.stage.axis(name)]._drift, name=name)
        )

    def _where_finite(self, parts: Parts, function: Callable[[State], Array]) -> Array:
        if (finite := is_finite(parts)).all():
            return filled(function(self.x(parts)), (self.size,))
        found, rows = np.full(self.size, np.nan), np.flatnonzero(finite)
        if rows.size:
            found[rows] = function(self.take(rows).x(picked(parts, rows)))
        return found

    def flow(self, parts: Parts) -> Array:
        """To be maximised. It is NaN where the control is not finite."""
        return self._where_finite(parts, partial(self.stage.flow, finite=False))

    def is_usable(self, parts: Parts) -> Array:
        return np.isfinite(self.flow(parts))

    def best(self, fixed: Parts) -> Parts:
        """The `fixed` controls, with the best of the others. A user's maximiser may give NaN."""
        members = self.stage.choices.control.members
        if len(fixed) == len(members):
            return fixed
        member, x = members[len(fixed)], self.x(fixed)
        if parts := self._separable(fixed):
            for each in members[len(fixed) :]:
                parts[each.name] = self._searched(each, x, parts)
            return parts
        if maximiser := member.best:
            chosen = evaluate(
                lambda x: maximiser(x, partial(self.derivative, rows=x._rows)),
                x,
                member._label("best"),
                finite=False,
            )
        else:
            chosen = self._searched(member, x, fixed)
        return self.best({**fixed, member.name: filled(chosen, (self.size,))})

    def _searched(self, member: Control, x: State, fixed: Parts) -> Array:
        def gain(rows: Array, tried: Array) -> Array:
            there = self.take(rows)
            return there.gain(there.best({**picked(fixed, rows), member.name: tried}))

        given = (*member._range(x), evaluate(member.start, x, member._label("start")))
        low, high, start = (np.broadcast_to(each, self.size) for each in given)
        peaks = self._memory.peaks[member.name]
        peaks[self._rows] = found = highest(gain, low, high, start, peaks[self._rows])
        return found

    def _separable(self, fixed: Parts) -> Parts | None:
        """Controls to start from, if the gains of several ranges add up, so that each is searched alone.

        Otherwise each is searched within the search of the one before, which takes far longer.
        """
        left = self.stage.choices.control.members[len(fixed) :]
        if len(left) < 2 or not all(member.between for member in left):
            return None
        starts = parts_of(self.stage.choices.control.nearest(self._x, fixed))
        x = moved(self._x, self._x._states, joined(starts), noted=False)
        ranges = {member.name: member._range(x) for member in left}
        if reads(x, "control"):
            return None
        first, second = (
            {name: low + share * (high - low) for name, (low, high) in ranges.items()}
            for share in tuning.PEAK.apart
        )
        base, far = (self.gain(fixed | parts) for parts in (first, second))
        rises = np.array([self.gain(fixed | first | {name: second[name]}) - base for name in ranges])
        if not (
            np.abs(far - base - rises.sum(axis=0))
            <= tuning.NEARLY * (np.abs(rises).sum(axis=0) + np.abs(base))
        ).all():
            return None
        usable = [np.isfinite(self.gain(fixed | first | {name: starts[name]})) for name in ranges]
        return fixed | {
            name: np.where(fine, starts[name], first[name]) for name, fine in zip(ranges, usable, strict=True)
        }

    def stand_in(self, fixed: Parts, share: float = 1.0) -> Parts:
        """The best for a concave value with a slope of either sign, which is a `share` of its usual one.

        It serves where a maximiser has no answer, as for a flat value or a first guess of 0.
        """

        def shown(way: int) -> Parts:
            def derivatives(key: tuple[str, ...]) -> Array:
                size = (typical_size(self._derivatives(key)) or 1.0) * (share if len(key) == 1 else 1.0)
                return np.full(self.size, self.stage.sign * size * (1, way, -1)[len(key)])

            return self._like(self._x, derivatives).best(fixed)

        rising = shown(1)
        return rising if (usable := self.is_usable(rising)).all() else either(usable, rising, shown(-1))


def is_finite(parts: Parts) -> Array:
    return np.isfinite(reduce(np.add, parts.values()) if parts else 0.0).reshape(-1)


def picked(parts: Mapping[str, Any], rows: Array) -> Parts:
    return {name: values[rows] if np.ndim(values) else values for name, values in parts.items()}


def either(first_wins: Array, first: Parts, second: Parts) -> Parts:
    return {name: np.where(first_wins, values, second[name]) for name, values in first.items()}


def usable_starts(stage: "Stage", x: State) -> dict[str, float]:
    """Other first guesses, if those declared give no finite flow at the one point `x`, as 0 does in a log."""
    controls = stage.choices.control
    if not (controls.searched and stage.has_flow):
        return {}
    if np.isfinite(stage.flow(moved(x, x._states, controls.nearest(x, {})), finite=False)).all():
        return {}
    here = Hamiltonian.of(stage, x)
    parts = here.stand_in(controls.combinations[0])
    usable = here.is_usable(parts).all()
    return {member.name: float(parts[member.name][0]) for member in controls.searched if usable}
