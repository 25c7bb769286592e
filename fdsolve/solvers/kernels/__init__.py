"""Compiled inner loops. They see arrays only, so they compile once for all models."""
