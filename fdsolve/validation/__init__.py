"""Setting formulas and printed numbers beside the PDE."""
