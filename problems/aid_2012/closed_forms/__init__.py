"""The review's formulas and the exact solutions, one module for each model."""
