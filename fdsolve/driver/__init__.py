"""`solve`: refining grids until the tolerance is met, and the `Solution` that results."""
