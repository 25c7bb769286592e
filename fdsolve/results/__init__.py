"""Results as plain data, and what can be read off them. Plain NumPy."""
