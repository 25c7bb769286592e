"""Closed forms for the mix and its payoff."""

from typing import Any

import numpy as np

import fdsolve as fd
from problems.dirty_option.green_dirty import GreenDirty


def best_capacity(model: GreenDirty, x: fd.State) -> Any:
    """Green MW from the first-order condition, capped by the budget."""
    green, dirty = model.unit_values(x)
    gamma, most = model.returns_to_scale, model.budget / model.cost_green
    scale = gamma * model.load_green * model.cost_dirty / (model.load_dirty * model.cost_green)
    q = scale * green / np.where(dirty > 0, dirty, 1.0)
    capped = (dirty <= 0) | (q >= most ** (1 - gamma))
    return np.where(capped, most, np.where(capped, 0.0, q) ** (1 / (1 - gamma)))[()]


def best_npv(model: GreenDirty, x: fd.State) -> Any:
    """At an interior mix, the dirty plant forgone is worth a share γ of the green revenue."""
    green, dirty = model.unit_values(x)
    capacity = best_capacity(model, x)
    green_revenue = model.load_green * capacity**model.returns_to_scale * green
    all_dirty = model.load_dirty * model.budget / model.cost_dirty * dirty
    mixed = all_dirty + (1 - model.returns_to_scale) * green_revenue
    interior = capacity < model.budget / model.cost_green
    return model.hours * np.where(interior, mixed, green_revenue) - model.budget


def formulas(model: GreenDirty) -> dict[str, fd.Formula]:
    if model.slip_linear_mix or getattr(model, "slip_untaxed_mix", False):
        return {}
    return {
        "green_capacity": fd.Formula(exact=lambda x: best_capacity(model, x)),
        "npv": fd.Formula(exact=lambda x: best_npv(model, x)),
    }
