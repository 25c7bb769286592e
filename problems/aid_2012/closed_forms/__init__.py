"""Published and exact formulas, one module for each model. They check the solver and never feed it."""
