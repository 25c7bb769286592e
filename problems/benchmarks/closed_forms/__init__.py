"""The exact values of the contracts that have one."""
