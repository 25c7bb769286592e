"""Self-contained HTML pages: on papers, on one model's formulas, and on one solution."""
