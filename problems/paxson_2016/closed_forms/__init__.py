"""The chapter's formulas and the exact solutions."""
