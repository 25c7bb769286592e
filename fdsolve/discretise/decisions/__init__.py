"""Each kind of decision as terms of the discrete problem. A file here is found without being listed."""

import importlib
import pkgutil
from dataclasses import replace
from functools import singledispatch

from fdsolve import tuning
from fdsolve.discrete.terms import Choice, Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError
from fdsolve.model.decisions import Decision


@singledispatch
def terms_of(decision: Decision, mode: ModeBuilder) -> Terms:
    """What a decision adds to one of the modes in which it is open. Nothing is sampled until it is used."""
    raise InputError(
        f"{decision!r} is not a decision that can be solved: use fd.Stop, fd.Switch and their like."
    )


def dated_terms(decision: Decision, mode: ModeBuilder) -> Terms:
    """The same, with its constraints and rules confined to its dates, if it has any."""
    terms, stage = terms_of(decision, mode), mode.stage
    if decision._happens or (dates := decision._dates(stage.span)) is None:
        return terms
    if decision._takes_payoff and decision._chosen and stage.horizon and not stage.has_terminal:
        # The default terminal value already holds the choice at the horizon.
        dates = tuple(t for t in dates if t < stage.horizon * (1 - 2 * tuning.SAME_DATE))

    def choices(found: Terms) -> list[Choice]:
        pairs = [*((constraint, None) for constraint in found.constraints), *found.rules]
        once = id(decision) if decision._displaces else None
        return [Choice(constraint, dates, level, once, bool(decision._moves)) for constraint, level in pairs]

    sides = [choices(terms_of(decision, side)) for side in mode.sides()]
    whole = (own._replace(sides=tuple(others)) for own, *others in zip(choices(terms), *sides, strict=True))
    return replace(terms, constraints=(), rules=(), choices=tuple(whole), extra_steps=0)


for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
