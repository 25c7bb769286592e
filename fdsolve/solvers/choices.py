"""The choices of one date, which all the modes make together.

They may follow each other in any order, and each move of the state is made at most once. A rule comes before
the holder, and the holder before a rival.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fdsolve import tuning
from fdsolve.arrays import Array, filled
from fdsolve.discrete.cells import centred_on_jumps, share_inside, smooth_maximum
from fdsolve.discrete.policy import Act, Option, Plan
from fdsolve.discrete.solution import Region, Snapshot, united
from fdsolve.discrete.terms import SHUT, Choice, Constraint, Unused
from fdsolve.errors import InputError
from fdsolve.solvers.cycles import Values, closure, refuse_money_pumps
from fdsolve.solvers.modes import CoupledModes


class _Option(NamedTuple):
    """A `choice`, with the value of taking it. For a move, the value `without` it is what it reads."""

    choice: Choice
    worth: Array
    without: Array | None = None

    @property
    def rivalling(self) -> Array:
        """Its worth, except where it is a move that gains nothing, and only leads on to the other choices."""
        if self.without is None:
            return self.worth
        return np.where(self.worth > self.without + tuning.ROUNDING * np.abs(self.without), self.worth, SHUT)


class _Options(NamedTuple):
    """Those of one mode. Each of the `rules` comes with its level."""

    rules: list[tuple[_Option, Array]]
    rivals: list[_Option]
    own: list[_Option]


class DateChoices:
    """On the date `t` of some `modes`, whose values are those just after it.

    Where the data jump on nodes, they are read on one `side`, if that is given.
    """

    def __init__(self, modes: CoupledModes, t: float, side: int | None = None) -> None:
        self._modes, self._t, self._problem = modes, t, modes.problem
        self._after = {mode: modes.with_given(mode, t) for mode in modes.states}
        self._fixed = {mode: modes.fixed(mode, t) for mode in modes.states}
        self._open = {
            mode: [c if side is None else c.sides[side] for c in self._problem.choices_on(mode, t)]
            for mode in modes.states
        }
        self._moves = frozenset(c.once for found in self._open.values() for c in found) - {None}
        if len(self._moves) > tuning.MOVES.most_on_a_date:
            raise InputError(
                f"{len(self._moves)} resets and impulses are open on the date {t:g}, and the most is "
                f"{tuning.MOVES.most_on_a_date}: make them the sizes of one fd.Reset."
            )
        unlimited = {m: [c.constraint for c in found if c.any_amount] for m, found in self._open.items()}
        if any(unlimited.values()):
            refuse_money_pumps(self._problem, t, self._fixed, unlimited)
        self._known: dict[Unused, Values] = {}
        self._worths: dict[tuple[Constraint, Unused], Array] = {}
        self.error = 0.0  # of the iterations within any lag

    def values(self) -> Values:
        """On the nodes themselves."""
        return self._best(self._moves)

    def averaged(self) -> Values:
        """Over the cells that a kink or a jump cuts, as a march needs them."""
        grid, found = self._problem.grid, {}
        for mode, after in self._after.items():
            (rules, rivals, own), values = self._options(mode), after.reshape(grid.shape)
            for option in rivals:
                values = -smooth_maximum(grid, -values, -option.worth)
            for option in own:
                values = smooth_maximum(grid, values, option.worth)
            values = reduce(np.maximum, (worth for _, worth in self._always_open(mode)), values)
            for option, level in reversed(rules):
                values = values + share_inside(grid, level) * (option.worth - values)
            found[mode] = np.where(self._fixed[mode], after, values.ravel())
        return found

    def amended(self, mode: str, after: Snapshot) -> Snapshot:
        """With the regions and the targets of the date, from a snapshot of the moment `after` it."""
        options, targets = self._options(mode), dict(after.targets)
        regions = {key: [self._overtaken(mode, key, region)] for key, region in after.regions.items()}
        for option, region in self._regions(mode, options):
            constraint = option.choice.constraint
            regions.setdefault(constraint.action, []).append(region)
            if option.without is not None and (
                move := constraint.destination(self._t, option.without.ravel())
            ):
                elsewhere = targets.get(move.state, move.levels)
                targets[move.state] = np.where(region.mask | move.best, move.levels, elsewhere)
        return replace(after, regions={key: united(found) for key, found in regions.items()}, targets=targets)

    def plan(self) -> Plan:
        """What is done in each mode, with each set of moves that may be left."""
        sizes = range(len(self._moves) + 1)
        sets = [frozenset(left) for size in sizes for left in itertools.combinations(self._moves, size)]
        return {(mode, unused): [*self._acts(mode, unused)] for mode in self._after for unused in sets}

    def _acts(self, mode: str, unused: Unused) -> Iterator[Act]:
        """Each is set against the best of those before it, which keeps its level smooth across its edge."""
        modes, t, terms = self._modes, self._t, self._problem.modes[mode].terms
        (rules, rivals, own), best = self._options(mode, unused), self._after[mode]
        for option in (*rivals, *own):
            choice, sign = option.choice, -1 if option.choice.constraint.upper else 1
            read = self._read(mode, choice, unused)
            worths = choice.constraint.ways(t, read) if choice.constraint.has_ways else [option.worth.ravel()]
            for way, worth in enumerate(worths):
                gain = sign * (worth - best)
                if choice.once:
                    gap = (np.maximum(best, read) - worth).clip(max=tuning.SCAN.largest_data)
                    gain = -choice.constraint.margin(t, read, gap.reshape(modes.shape)).ravel()
                level = level_of_gain(
                    modes, mode, t, worth if choice.constraint.reads is None else None, gain
                )
                yield Act(level, [Option(choice.constraint, way, read)], once=choice.once)
                best = sign * np.maximum(sign * best, sign * worth)
        for constraint in terms.instant:  # where it leads to one of those, or has yet to be made
            read = self._best(unused)[constraint.reads or mode]
            for way, worth in enumerate(constraint.ways(t, read)):
                level = level_of_gain(modes, mode, t, None, worth - best, tuning.REAL_GAIN)
                if (level >= 0).any():
                    yield Act(level, [Option(constraint, way, read)])
                    best = np.maximum(best, worth)
        for outcome, rule in terms.rules[::-1] if t == self._problem.horizon else ():
            yield Act(filled(rule.at(t), modes.shape), [Option(outcome, 0, self._after[mode])])
        for (choice, *_), level in rules[::-1]:
            level = np.where(self._fixed[mode].reshape(modes.shape), -np.abs(level) - tuning.TINY, level)
            yield Act(
                level, [Option(choice.constraint, 0, self._read(mode, choice, unused))], once=choice.once
            )

    def _read(self, mode: str, choice: Choice, unused: Unused) -> Array:
        """The values from which a move finds its way."""
        return self._best(unused - {choice.once})[mode] if choice.once else self._after[mode]

    def _overtaken(self, mode: str, action: str, region: Region) -> Region:
        """That of a choice which is always open. Where the date changes the value, it may lead there."""
        values, waiting = (found[mode].reshape(self._modes.shape) for found in (self.values(), self._after))
        if region.signed or not (changed := values != waiting).any():
            return region
        worths = (worth for constraint, worth in self._always_open(mode) if constraint.action == action)
        leads = reduce(np.maximum, worths, np.full(values.shape, SHUT)) >= values
        return replace(
            region,
            mask=np.where(changed, leads, region.mask),
            gap=np.where(changed & leads, 0.0, region.gap + np.abs(values - waiting)),
            outside=None if region.outside is None else np.where(changed, ~leads, region.outside),
        )

    def _regions(self, mode: str, options: _Options) -> list[tuple[_Option, Region]]:
        """The gap of a choice is what the best of all else would bring beyond it."""
        shape, found = self._modes.shape, []
        overruled = np.zeros(shape, dtype=bool)
        for option, level in options.rules:
            found.append((option, _signed(level >= 0, -level, overruled)))
            overruled = overruled | (level >= 0)
        for option in (*options.rivals, *options.own):
            constraint, worth, waiting = (
                option.choice.constraint,
                option.worth,
                self._after[mode].reshape(shape),
            )
            waiting = reduce(np.minimum, (o.worth for o in options.rivals if o is not option), waiting)
            others = [o.rivalling for o in options.own if o is not option]
            # A move that is always open may follow this one, and come back to it at no cost.
            others += [w for c, w in self._always_open(mode) if c.reads is None or constraint.reads is None]
            best = reduce(np.maximum, others, np.full(shape, SHUT))
            gap = (
                np.maximum(worth - waiting, best - worth)
                if constraint.upper
                else np.maximum(waiting, best) - worth
            )
            if constraint.reads is None:  # where both are worth nothing, that is no exercise
                found.append(
                    (option, _signed((gap <= 0) & (worth != np.minimum(waiting, 0.0)), gap, overruled))
                )
                continue
            gap = constraint.margin(
                self._t,
                waiting if option.without is None else option.without,
                np.minimum(gap, tuning.SCAN.largest_data),
            )
            barred = overruled | self._fixed[mode].reshape(shape)
            found.append((option, _signed(gap < -tuning.ROUNDING * np.abs(waiting), gap, barred)))
        return found

    def _options(self, mode: str, unused: Unused | None = None) -> _Options:
        """A switch is valued without the way back, which would hide where it starts to pay."""
        unused, shape, options = (
            self._moves if unused is None else unused,
            self._modes.shape,
            _Options([], [], []),
        )
        choices = [choice for choice in self._open[mode] if choice.once is None or choice.once in unused]
        elsewhere = self._settled(unused, without=mode) if any(map(_is_switch, choices)) else {}
        for choice in choices:
            constraint = choice.constraint
            if _is_switch(choice):
                worth = constraint.obstacle([self._t], elsewhere[constraint.reads or mode][None])
            else:
                worth = self._worth(mode, choice, unused)
            without = self._read(mode, choice, unused).reshape(shape) if choice.once else None
            option = _Option(choice, worth.reshape(shape), without)
            if choice.level:
                options.rules.append((option, filled(choice.level.at(self._t), shape)))
            else:
                (options.rivals if constraint.upper else options.own).append(option)
        return options

    def _always_open(self, mode: str) -> list[tuple[Constraint, Array]]:
        """The holder's choices that need no date, each with its worth once it can lead to those that do."""
        return [
            (c, c.obstacle([self._t], self.values()[c.reads or mode][None]).reshape(self._modes.shape))
            for c in self._problem.modes[mode].terms.instant
        ]

    def _best(self, unused: Unused) -> Values:
        if unused not in self._known:
            self._known[unused] = self._settled(unused)
        return self._known[unused]

    def _settled(self, unused: Unused, without: str | None = None) -> Values:
        """The values if only the `unused` moves are left, and if one mode is shut."""
        start, held, repeated = Values(), dict[str, Any](), dict[str, list[Constraint]]()
        for mode, choices in self._open.items():
            values, held[mode] = self._after[mode], self._fixed[mode]
            if mode == without:
                start[mode] = np.full(len(values), SHUT)
                continue
            repeated[mode] = [c.constraint for c in choices if _is_switch(c)] + self._problem.modes[
                mode
            ].terms.instant
            once = [
                c for c in reversed(choices) if not _is_switch(c) and (c.once is None or c.once in unused)
            ]
            for choice in sorted(once, key=lambda c: (c.level is not None, not c.constraint.upper)):
                worth = self._worth(mode, choice, unused)
                if choice.level:
                    applies = filled(choice.level.at(self._t), self._modes.shape).ravel() >= 0
                    values, held[mode] = np.where(applies, worth, values), held[mode] | applies
                else:
                    values = (np.minimum if choice.constraint.upper else np.maximum)(values, worth)
            start[mode] = np.where(self._fixed[mode], self._after[mode], values)
        return closure(self._problem.grid, [self._t], start, repeated, held)

    def _worth(self, mode: str, choice: Choice, unused: Unused) -> Array:
        """Of any choice but a switch that takes effect at once."""
        constraint, modes = choice.constraint, self._modes
        left = unused - {choice.once} if choice.once else frozenset()
        if (constraint, left) not in self._worths:
            read = self._read(mode, choice, unused)
            if constraint.lag:
                read, error = modes.equations.lagged.on_date(constraint.lag, self._t, modes.settings())
                self.error += error
            self._worths[constraint, left] = constraint.obstacle([self._t], read[None])[0]
        return self._worths[constraint, left]


def level_of_gain(
    modes: CoupledModes, mode: str, t: float, payoff: Array | None, gain: Array, tie: float = tuning.ROUNDING
) -> Array:
    """Not negative where a choice's flat `gain` is more than a `tie`, which is a share of the value.

    Nothing is chosen where the value is given, nor is a `payoff` of 0 taken in place of a wiggle below 0.
    """
    level = (gain - tie * np.abs(modes.states[mode].values)).clip(-tuning.SCAN.largest_data)
    barred = modes.fixed(mode, t) | (level == 0)
    if payoff is not None:
        barred = barred | ((payoff == 0) & (level < tuning.REAL_GAIN * modes.scale()))
    level = np.where(barred, -np.abs(level) - tuning.TINY, level).reshape(modes.shape)
    return centred_on_jumps(modes.problem.grid, level, modes.scale() or 1.0)


def _is_switch(choice: Choice) -> bool:
    return choice.constraint.reads is not None and choice.once is None and not choice.constraint.lag


def _signed(mask: Array, gap: Array, barred: Array) -> Region:
    return Region(mask & ~barred, np.where(barred, np.abs(gap), gap), signed=True)
