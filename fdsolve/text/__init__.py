"""Between text and values: what people type, and what other programs read."""
