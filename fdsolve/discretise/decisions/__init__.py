"""Each kind of decision as terms of the discrete problem. A file here is found without being listed."""

import importlib
import pkgutil
from dataclasses import replace
from functools import partial, singledispatch

from fdsolve import tuning
from fdsolve.discrete.terms import Choice, Rule, Terms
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
    terms, stage = _signed_terms(decision, mode), mode.stage
    if decision._happens or (dates := decision._dates(stage.span)) is None:
        return terms
    if decision._takes_payoff and decision._chosen and stage.horizon and not stage.has_terminal:
        # The default terminal value already holds the choice at the horizon.
        dates = tuple(t for t in dates if t < stage.horizon * (1 - 2 * tuning.SAME_DATE))

    def choices(found: Terms) -> list[Choice]:
        pairs = [*((constraint, None) for constraint in found.constraints), *found.rules]
        once = id(decision) if decision._displaces else None
        return [Choice(constraint, dates, level, once, bool(decision._moves)) for constraint, level in pairs]

    sides = [choices(_signed_terms(decision, side)) for side in mode.sides()]
    whole = (own._replace(sides=tuple(others)) for own, *others in zip(choices(terms), *sides, strict=True))
    return replace(terms, constraints=(), rules=(), choices=tuple(whole), extra_steps=0)


def _signed_terms(decision: Decision, mode: ModeBuilder) -> Terms:
    """Each part has the decision as its origin."""
    terms = terms_of(decision, mode)
    sign = partial(replace, origin=decision)
    return replace(
        terms,
        constraints=tuple(map(sign, terms.constraints)),
        events=tuple(map(sign, terms.events)),
        rules=tuple(Rule(sign(outcome), level) for outcome, level in terms.rules),
        pushes=tuple(map(sign, terms.pushes)),
    )


for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
