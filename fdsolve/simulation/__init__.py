"""Independent checks by simulation, and the timing of stopping."""
