"""A solution in the user's states and units: what is shown, plotted and saved."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from fdsolve.adapt.estimator import Ladder
from fdsolve.arrays import Array
from fdsolve.errors import unknown_name
from fdsolve.functionals.reader import Reader
from fdsolve.model.regimes import find_pair, mode_of, regime_of
from fdsolve.results.captions import Action
from fdsolve.results.record import Record
from fdsolve.text.values import jsonable

Item = TypeVar("Item")


class Named(Mapping[Any, Item]):
    """A read-only dictionary of one `kind` of thing, whose failed look-ups suggest the nearest name."""

    def __init__(self, kind: str, items: Mapping[Any, Item]) -> None:
        self._kind, self._items = kind, dict(items)

    def __getitem__(self, name: Any) -> Item:
        if name not in self._items:
            raise unknown_name(self._kind, name, map(str, self._items))
        return self._items[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class ByMode(Named["ModeResult"]):
    """Lists the modes in today's regime, or else the regimes. It also takes a regime, or (mode, regime)."""

    def __init__(self, results: Mapping[str, "ModeResult"], today: str) -> None:
        listed = {
            mode_of(key): result for key, result in results.items() if regime_of(key) == regime_of(today)
        }
        super().__init__("mode", listed if mode_of(today) else {str(k): r for k, r in results.items() if k})
        self._results, self._today = results, today

    def __getitem__(self, name: Any) -> "ModeResult":
        if isinstance(name, tuple) and len(name) == 2:
            return self._results[find_pair(self._results, self._today, *name)]
        if name and name in map(regime_of, self._results):
            return self._results[find_pair(self._results, self._today, None, name)]
        return super().__getitem__(name)


@dataclass(frozen=True, eq=False)
class Boundary:
    """One connected piece of the edge of the region in which `action` is best.

    `points` maps each state to its levels along the piece: one in 1D, an ordered curve in 2D, and the
    corners of `triangles` in 3D. In a history it has "t" too. `piece["price"]` is short for that.
    `error` is each point's error bar along the normal, as a share of the window.
    """

    action: Action
    points: Mapping[str, Array]
    triangles: Array | None = None
    error: Array = field(default_factory=lambda: np.array(np.nan))

    def __post_init__(self) -> None:
        object.__setattr__(self, "error", np.broadcast_to(self.error, len(next(iter(self.points.values())))))
        object.__setattr__(self, "points", named_arrays("state", self.points))

    def __getitem__(self, name: str) -> Array:
        return self.points[name]

    def __repr__(self) -> str:
        spans = (
            f"{name} {levels.min():.6g}" + f" to {levels.max():.6g}" * (len(levels) > 1)
            for name, levels in self.points.items()
        )
        return f"<Boundary of {self.action!r}: {', '.join(spans)}>"


@dataclass(frozen=True, eq=False)
class Policy:
    """What is best today at each point of the grid.

    `regions` maps each action to its mask. `control` is the best control, if there is one, or maps the name
    of each to it. `targets` maps a state to the level that an impulse takes it to, which is NaN where there
    is no impulse.
    """

    regions: Mapping[Action, Array]
    control: Array | Mapping[str, Array] | None = None
    targets: Mapping[str, Array] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", named_arrays("action", self.regions))
        if isinstance(self.control, Mapping):
            object.__setattr__(self, "control", named_arrays("control", self.control))
        object.__setattr__(self, "targets", named_arrays("state with an impulse", self.targets))


class ModeResult(Protocol):
    """The arrays, boundary and policy of one mode. `Solution` describes them."""

    @property
    def value(self) -> Array: ...
    @property
    def payoff(self) -> Array | None: ...
    @property
    def exercise(self) -> Array: ...
    @property
    def fields(self) -> Mapping[str, Array]: ...
    @property
    def policy(self) -> Policy: ...
    @property
    def boundary(self) -> tuple[Boundary, ...]: ...
    @property
    def boundary_history(self) -> tuple[Boundary, ...]: ...


@dataclass(frozen=True, eq=False, repr=False)
class StoredMode:
    """A `ModeResult` with nothing left to compute."""

    value: Array
    payoff: Array | None
    exercise: Array
    fields: Mapping[str, Array]
    policy: Policy
    boundary: tuple[Boundary, ...]
    boundary_history: tuple[Boundary, ...]


@dataclass(frozen=True, eq=False)
class Contents:
    """`modes` is keyed like a level's. `may_stop` lists those whose holder may take the payoff today.

    `versions` are those of the packages that solved it, if it comes from a file. `dated` gives the record
    with the later dates that a file keeps, if it lacks them.
    """

    record: Record
    grid: Mapping[str, Array]
    modes: Mapping[str, ModeResult]
    may_stop: tuple[str, ...]
    upstream: Mapping[str, "Contents"]
    versions: Mapping[str, str] = field(default_factory=dict)
    dated: Callable[[], Record] | None = None

    @property
    def ladder(self) -> Ladder[Reader]:
        """The grids, as they are read without the problem."""
        return self.record.ladder(self.may_stop, solved=bool(self.upstream))

    @property
    def saved(self) -> Record:
        return self.dated() if self.dated else self.record


def detached(contents: Contents) -> Contents:
    """The contents as a file would give them back: complete, and free of the problem's own objects."""
    record = contents.saved
    modes = {
        name: StoredMode(m.value, m.payoff, m.exercise, m.fields, m.policy, m.boundary, m.boundary_history)
        for name, m in contents.modes.items()
    }
    return replace(
        contents,
        record=replace(record, params=jsonable(record.params), settings=jsonable(record.settings)),
        modes=modes,
        dated=None,
        upstream={name: detached(stage) for name, stage in contents.upstream.items()},
    )


def with_infinities(data: Any) -> Any:
    """A copy of data that may have been through strict JSON, with infinities as numbers again."""
    if type(data) is dict:
        return {key: with_infinities(item) for key, item in data.items()}
    if type(data) is list:
        return [with_infinities(item) for item in data]
    return float(data) if isinstance(data, str) and data in ("inf", "-inf") else data


def frozen(array: Any) -> Array:
    view = np.asarray(array).view()
    view.flags.writeable = False
    return view


def named_arrays(kind: str, arrays: Mapping[Any, Any]) -> Mapping[Any, Array]:
    return Named(kind, {name: frozen(array) for name, array in arrays.items()})
