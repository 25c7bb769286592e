"""Why a published formula gives no number, or how its number is to be read."""


class NoResultError(Exception):
    """The published formula gives no number. The message is the note that says why."""


DIVERGES = (
    "The series in equation ({equation}) diverges when (r − q)(2 − β)τ ≥ ln 2 ≈ 0.693, and here "
    "(r − q)(2 − β)τ = {exponent:.4g}."
)
NOT_SUMMED = (
    "The series in equation ({equation}) converges but could not be summed here within {limit}, which is a "
    "limit of this program and not a fault of the paper."
)
NOT_EVALUATED = (
    "The special functions in equation ({equation}) could not be evaluated here, which is a limit of this "
    "program and not a fault of the paper."
)
NOT_FOUND = (
    "No root of equation ({equation}) was found in the range of prices searched, which is a limit of this "
    "program and not a fault of the paper."
)
NO_THRESHOLD = (
    "The system ({equation}) has no solution, because for β > 3 the project's value is bounded and here it "
    "never exceeds the cost I, so that investing is never optimal."
)
FINITE_CONCESSION = (
    "Equations (53) to (67) are written for a perpetual concession; footnote 5 adapts the project's value "
    "(52) to a finite one, but gives no equations for its investment policy, which can be two-sided."
)
WHOLE_ORDER = (
    "Equation ({equation}) is singular as printed when ν = 1/|β − 2| is a whole number, here {order}, so "
    "this is its limit as β tends to {elasticity:g}."
)
LOGNORMAL = "For β = 2 the paper has no formula of its own, and refers to Barbosa et al. (2018)."
AT_ONCE = (
    "Here L/r > I, so the system ({equation}) does not apply and, by Remark 3, the firm invests at once at "
    "any price."
)
INDIFFERENT = (
    "Here L/r = I, so the system ({equation}) gives the threshold L, although investing at any lower price "
    "is just as good as waiting."
)
