"""The paper's formulas and the exact solutions."""
