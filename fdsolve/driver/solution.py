"""The result of `solve`: a thin front over the plain data, storage and plots."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fdsolve.adapt.settings import Limits
from fdsolve.arrays import Array
from fdsolve.driver.functions import contents_of
from fdsolve.driver.later import Dates, checked_dates, one_date
from fdsolve.driver.replica import copied
from fdsolve.errors import InputError, UnknownNameError, unknown_name
from fdsolve.functionals.values import DerivativeAt, ValueAt
from fdsolve.output import PathLike, check_solution_path
from fdsolve.results.arguments import clash_hint, given_regime, given_states
from fdsolve.results.contents import (
    Boundary,
    ByMode,
    Contents,
    ModeResult,
    Named,
    Policy,
    detached,
    with_infinities,
)
from fdsolve.results.estimate import Estimate
from fdsolve.results.record import Record
from fdsolve.results.tables import Refinement, summary_html, summary_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fdsolve.driver.keeper import Source
    from fdsolve.driver.live import Live
    from fdsolve.results.scene import Scene


class Quantities(Mapping[str, Estimate]):
    """The estimates `known` so far, to which a solution with a `source` adds on demand."""

    def __init__(self, known: dict[str, Estimate], source: "Source | None") -> None:
        self._known, self._source = known, source

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._known:
            if self._source is None:
                error = unknown_name("quantity", name, self._known)
                raise UnknownNameError(
                    f"{error} A loaded solution has only those computed before it was saved."
                )
            self._source.keeper.check_declaration()
            self._known[name] = self._source.live().quantity(name)
        return self._known[name]

    def __contains__(self, name: object) -> bool:
        return name in self._known or (self._source is not None and name in self._source.live().names)

    def __iter__(self) -> Iterator[str]:
        return iter(list(self._known))

    def __len__(self) -> int:
        return len(self._known)

    def __repr__(self) -> str:
        return repr(self._known)


class Solution:
    """A solved problem. Get one from `solve` or `load`.

    Arrays, boundaries and the policy are those of today's mode, in the user's states and units, and are
    computed on first use. A pickled or copied solution is like one that was saved and loaded.
    Changing the model afterwards changes nothing here; where that cannot be had, `InputError` is raised.
    """

    def __init__(self, record: Record, source: "Source | None" = None) -> None:
        self._record, self._source = record, source
        self._quantities: Mapping[str, Estimate] = Quantities(record.quantities, source)

    @property
    def quantities(self) -> Mapping[str, Estimate]:
        """Estimates by name. Iterating gives those computed so far; others are computed when looked up."""
        return self._quantities

    @property
    def problem(self) -> str:
        """The model's name."""
        return self._record.problem

    @property
    def params(self) -> dict[str, Any]:
        """The model's parameters, as they were when it was solved."""
        self._check_params()
        return copied(self._record.params) if self._source else with_infinities(self._record.params)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments with which `solve` repeats this run."""
        settings = with_infinities(copied(self._record.settings))
        if "over" in settings:
            settings["over"] = {name: tuple(ends) for name, ends in settings["over"].items()}
        return {**settings, "limits": Limits(**settings["limits"])}

    @property
    def refinement(self) -> Refinement:
        """Each quantity on each grid, with the observed order. Printing it gives the table."""
        return Refinement(self._record.refinement)

    @property
    def grid(self) -> Mapping[str, Array]:
        """Each state's levels across the whole trusted domain. Arrays have their axes in this order."""
        return self._contents.grid

    @property
    def value(self) -> Array:
        """The value on the grid. `at` gives it with error bars."""
        return self._today.value

    @property
    def payoff(self) -> Array | None:
        """The payoff on the grid, if the problem has one."""
        return self._today.payoff

    @property
    def exercise(self) -> Array:
        """Where on the grid it is best to act today: to stop, switch or give an impulse."""
        return self._today.exercise

    @property
    def fields(self) -> Mapping[str, Array]:
        """Each `fd.Field` quantity on the grid."""
        return self._today.fields

    @property
    def policy(self) -> Policy:
        """The region of each action, the best control and the targets of impulses, on the grid."""
        return self._today.policy

    @property
    def boundary(self) -> tuple[Boundary, ...]:
        """Today's free boundary in its separate pieces: points, curves or surfaces between the nodes."""
        return self._today.boundary

    @property
    def boundary_history(self) -> tuple[Boundary, ...]:
        """The free boundary until a finite horizon: curves through time in 1D, else pieces at some dates."""
        return self._today.boundary_history

    @property
    def modes(self) -> Mapping[str, ModeResult]:
        """For each declared mode, its own arrays, fields, policy and boundaries.

        They are in today's regime. Look up another as `modes["cut"]`, or as `modes["built", "cut"]`.
        """
        return ByMode(self._contents.modes, self._record.mode)

    @cached_property
    def upstream(self) -> Mapping[str, "Solution"]:
        """The solutions of the earlier stages whose values were read."""
        stages = {}
        for name, contents in self._contents.upstream.items():
            stages[name] = _holding(contents, self._source and self._source.upstream(name))
            stages[name]._quantities = Named("quantity of an upstream stage", contents.record.quantities)
        return Named("upstream stage", stages)

    def at(self, /, *, mode: str | None = None, regime: Any = None, t: Any = 0.0, **states: Any) -> Estimate:
        """The value at the given states, with arrays for arrays. States left out stay at today's.

        Here and in other readings, `t` is a later date, in years from today.
        """
        record = self._record
        regime, states = given_regime(record, regime, states)
        key, point = record.mode_key(mode, regime), record.point(states, beyond_edges=bool(self._source))
        return self._dates.at_points(checked_dates(record, t), point, lambda here: ValueAt(here, key))

    def derivative(
        self,
        state: str | None = None,
        /,
        order: int = 1,
        *,
        mode: str | None = None,
        regime: Any = None,
        at: Any = None,
        t: Any = 0.0,
        **states: Any,
    ) -> Estimate:
        """The first or second derivative of the value in `state`, at today's state or at those given.

        Here and in `intervals` and `plot`, a state named like an argument goes in `at={"order": 3.0}`.
        """
        record = self._record
        if not isinstance(order, int | float | np.integer) or order not in (1, 2):
            raise InputError(f"order is {order!r}: it must be 1 or 2.{clash_hint(record, 'order')}")
        regime, states = given_regime(record, regime, given_states(at, states))
        point, place = record.point(states), (record.mode_key(mode, regime), record.axis(state))
        return self._dates.at_points(
            checked_dates(record, t), point, lambda here: DerivativeAt(int(order), here, *place)
        )

    def intervals(
        self,
        state: str | None = None,
        /,
        *,
        mode: str | None = None,
        regime: Any = None,
        action: str | float | None = None,
        at: Any = None,
        t: float = 0.0,
        **states: float,
    ) -> list[tuple[Estimate, Estimate]]:
        """The intervals of `state` on which to act, the other states at today's or as given.

        `action` narrows that to "stop", "rival", "impulse", "reset", the mode to switch to or a control's
        value; "wait" gives the rest. An interval with no edge on one side runs to the end of the
        state's range.
        """
        record = self._record
        axis = record.axis(state)
        name = list(record.states)[axis]
        regime, held = given_regime(record, regime, given_states(at, states))
        point = record.point({**held, name: record.states[name].trusted[1]})
        if any(levels.ndim for levels in point.values()):
            raise InputError("intervals looks along one line: give a single number for each other state.")
        key, date = record.mode_key(mode, regime), one_date(record, t)
        try:
            return self._dates.intervals(
                date, {n: float(level) for n, level in point.items()}, key, axis, action
            )
        except UnknownNameError as error:
            raise UnknownNameError(f"{error}{clash_hint(record, 'action')}") from None

    def plot(
        self,
        /,
        kind: str | None = None,
        *,
        ax: "Axes | None" = None,
        mode: str | None = None,
        regime: Any = None,
        field: str | None = None,
        at: Any = None,
        t: float = 0.0,
        label: Any = None,
        **states: Any,
    ) -> "Axes":
        """Draw the natural picture for the problem, or another `kind`, and return the axes.

        The kinds are "value", "region", "history", "field", "policy" and "convergence". `field` names
        the field to draw or to colour the region by, or one of several controls. A state given as a number
        is held there, and one given as (lower, upper) is shown over that range. `t` is a later date. With a
        `label`, the picture is one of several on `ax`. Those, and pictures on axes that share a scale, get
        one window.

        Finer grids are solved until the picture is right to about a pixel, and no reported number changes.
        Where that cannot be had, as for a loaded solution, a band shows the uncertainty.
        """
        from fdsolve.plots.pictures import draw

        regime, states = given_regime(self._record, regime, given_states(at, states))
        if label is not None and "label" in self._record.states:
            states, label = {"label": label, **states}, None
        date = one_date(self._record, t)
        return draw(
            self._scene,
            kind,
            ax=ax,
            mode=mode,
            regime=regime,
            field=field,
            t=date,
            label=label,
            states=states,
        )

    def save(self, path: PathLike) -> None:
        """Write an HDF5 file, with the quantities computed so far. A failure leaves any old file whole."""
        from fdsolve.storage.solutions import write_solution

        self._check_params()
        write_solution(check_solution_path(path), self._contents)

    def __repr__(self) -> str:
        return summary_text(self._record)

    def _repr_html_(self) -> str:
        return summary_html(self._record)

    def __reduce__(self) -> tuple[Any, ...]:
        self._check_params()
        return _holding, (detached(self._contents),)

    def _check_params(self) -> None:
        if self._source:
            self._source.keeper.check_arrays()

    @property
    def _live(self) -> "Live | None":
        """Fetch it for each use, since that is when the model is checked for changes."""
        return self._source.live() if self._source else None

    @cached_property
    def _contents(self) -> Contents:
        assert self._source is not None  # other solutions are made with their contents
        return contents_of(self._record, self._source)

    @property
    def _dates(self) -> Dates:
        if live := self._live:
            return Dates(self._record, live.ladder, live)
        return Dates(self._record, self._contents.ladder, None)

    @property
    def _scene(self) -> "Scene":
        if self._source:
            from fdsolve.driver.scene import LiveScene

            return LiveScene(self._source, self._source.live(), self._record)
        from fdsolve.results.scene import StoredScene

        return StoredScene(self._contents)

    @property
    def _today(self) -> ModeResult:
        return self._contents.modes[self._record.mode]


def load(path: PathLike, *, limits: Limits | None = None) -> Solution:
    """Read a solution that `Solution.save` wrote. It needs neither the model's class nor numba.

    Raises `InputError` if the file is not a whole solution, or if its arrays exceed `limits.memory`.
    """
    from fdsolve.storage.solutions import read_solution

    if limits is not None and not isinstance(limits, Limits):
        raise InputError(f"limits is {limits!r}: give fd.Limits(memory=...).")
    return _holding(read_solution(path, (limits or Limits()).memory))


def _holding(contents: Contents, source: "Source | None" = None) -> Solution:
    solution = Solution(contents.record, source)
    solution._contents = contents
    return solution
