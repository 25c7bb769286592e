"""American options on one asset, on a basket, and with stochastic variance.

The defaults are those of BENCHOP (problem 1b-I), Andersen and Broadie (2004), and Ikonen and
Toivanen's test of Heston's (1993) model.
"""

from problems.benchmarks.basket import AmericanBasket
from problems.benchmarks.heston import AmericanHeston
from problems.benchmarks.option import AmericanOption

MODELS = [AmericanOption, AmericanBasket, AmericanHeston]
