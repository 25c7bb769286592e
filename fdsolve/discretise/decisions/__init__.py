"""Each kind of decision as terms of the discrete problem. A file here is found without being listed."""

import importlib
import pkgutil
from functools import singledispatch

from fdsolve.discrete.terms import Terms
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError
from fdsolve.model.decisions import Decision


@singledispatch
def terms_of(decision: Decision, mode: ModeBuilder) -> Terms:
    """What a decision adds to one of the modes in which it is open. Nothing is sampled until it is used."""
    raise InputError(
        f"{decision!r} is not a decision that can be solved: use fd.Stop, fd.Switch and their like."
    )


for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
