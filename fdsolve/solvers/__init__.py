"""Solving a `DiscreteProblem`: arrays in; values, policy and error out. The loops are in `kernels`."""
