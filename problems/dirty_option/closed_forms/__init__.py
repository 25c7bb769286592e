"""The exact mix. The option itself has no closed form."""
