"""Families that users write as a NumPy formula for the cumulative hazard or the CDF."""
