"""A change of mode by chance: a coupling of two equations."""

from fdsolve.arrays import Array
from fdsolve.discrete.terms import Coupling, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.errors import InputError
from fdsolve.model.decisions import Transition
from fdsolve.model.state import State, evaluate


@terms_of.register
def _(transition: Transition, mode: ModeBuilder) -> Terms:
    def rate(x: State) -> Array:
        rates = evaluate(transition.rate, x, "rate of Transition")
        if (rates < 0).any():
            raise InputError(
                f"rate of Transition from {transition.source!r} is negative somewhere: keep it >= 0."
            )
        return rates

    rates = mode.sampler.data(lambda x: mode.sampler.term(rate, x, rate(x)), together=True)
    return Terms(couplings=(Coupling(transition.target, rates),))
