"""HDF5 files that other tools can read."""
