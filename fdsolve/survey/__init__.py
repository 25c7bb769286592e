"""A denser look at a declaration than any grid takes, with its real controls and upstream values."""
