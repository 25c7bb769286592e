"""The discrete problem and its solution: grids, stencils and arrays, with no trace of a model."""
