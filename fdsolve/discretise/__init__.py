"""A stage and a grid become a `DiscreteProblem`."""
