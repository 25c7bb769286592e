"""Investment under a price floor when the price has constant elasticity of variance.

Dias, Nunes, Ruas and Silva, "Optimal investment decisions with minimum price guarantees under the
constant elasticity of variance process".
"""

from problems.dias_cev_floor.option import CevFloor

MODELS = [CevFloor]
