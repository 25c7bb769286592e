"""The loop that refines to a tolerance: it estimates the error by source, and has a remedy for each."""
