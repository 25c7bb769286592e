"""Investment in a facility whose price, output and subsidy are all uncertain.

Adkins and Paxson (2016), "Analytical investment criteria for subsidized energy facilities", Real
Options Conference: Models I to VI.
"""

from problems.adkins_paxson_2016.models import (
    NoSubsidy,
    SubsidyP,
    SubsidyPQ,
    SubsidyPQS,
    SubsidyPQSRetractable,
    SubsidyPS,
)

MODELS = [SubsidyPQS, SubsidyPS, SubsidyPQ, SubsidyP, NoSubsidy, SubsidyPQSRetractable]
