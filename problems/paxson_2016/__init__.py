"""Investment under subsidies on revenue, and under a price collar.

Paxson (2016), Real Option Value, chapter 14, "Incentive options".
Its Models 4 to 6 are those of `adkins_paxson_2016`.
"""

from problems.paxson_2016.collar import Collar
from problems.paxson_2016.revenue import ExpectedSubsidy, ProportionalSubsidy, RetractableSubsidy

MODELS = [ProportionalSubsidy, RetractableSubsidy, ExpectedSubsidy, Collar]
