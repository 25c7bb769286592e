"""Slow, plain ways to value a declared model. They check the families' truths, and use no fdsolve solver."""
