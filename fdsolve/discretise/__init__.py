"""From a declaration to arrays: coordinates, domains, grids and stencils. Plain NumPy."""
