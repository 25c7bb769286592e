"""A rival's right to stop: an upper obstacle."""

from fdsolve.discrete.terms import Constraint, Terms
from fdsolve.discretise.decisions import terms_of
from fdsolve.discretise.mode import ModeBuilder
from fdsolve.model.decisions import RivalStop


@terms_of.register
def _(rival: RivalStop, mode: ModeBuilder) -> Terms:
    payoff = mode.sampler.field(rival, "payoff", mode.stage.sign, upper=True)
    return Terms(constraints=(Constraint("rival", payoff, upper=True),))
