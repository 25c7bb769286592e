"""Green or dirty plant: when to spend a fixed budget, and on what mix.

Source: a working paper on investment in renewable and fossil generation under subsidies and carbon
pricing. The copy used lacks its first page, so its authors and title are unknown.
"""

from problems.dirty_option.green_dirty import GreenDirty
from problems.dirty_option.policies import (
    GreenDirtyCertificates,
    GreenDirtyPermits,
    GreenDirtyTariff,
    GreenDirtyTax,
)

MODELS = [GreenDirty, GreenDirtyTariff, GreenDirtyTax, GreenDirtyCertificates, GreenDirtyPermits]
