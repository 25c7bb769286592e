"""Solving one stage on one grid. The inner loops are in `kernels`."""
