"""Derivatives of quantities in the parameters, and their tornado chart."""
