"""Investment rules for electricity generation.

René Aïd, "A review of optimal investment rules in electricity generation", FiME research report
RR-FiME-12-03, June 2012.

`rules` holds the review's spreadsheet rules and `expansion` its planning programme. They need no
grid, and are not in the catalogue.
"""

from problems.aid_2012.abel import Abel
from problems.aid_2012.capacity_lag import CapacityLag
from problems.aid_2012.duopoly import Duopoly
from problems.aid_2012.entry_exit import EntryExit
from problems.aid_2012.mcdonald_siegel import McDonaldSiegel
from problems.aid_2012.oligopoly import Oligopoly
from problems.aid_2012.spread_plant import SpreadPlant
from problems.aid_2012.time_to_build import TimeToBuild

MODELS = [McDonaldSiegel, Abel, TimeToBuild, EntryExit, CapacityLag, Oligopoly, Duopoly, SpreadPlant]
