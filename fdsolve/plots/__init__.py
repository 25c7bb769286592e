"""Pictures of solutions. Nothing here calls `show` or needs a display."""
