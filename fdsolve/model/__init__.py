"""What users declare: economics only, with no numerics."""
