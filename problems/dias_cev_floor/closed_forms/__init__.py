"""Every quantity of the price floor in closed form.

The paper's propositions are exact, so each formula serves as both the published and the exact one.
Quadrature over time replaces its series, which diverge or are singular for some valid parameters.
"""
