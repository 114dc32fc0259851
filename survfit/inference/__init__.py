"""Intervals, resampling, losses and chain diagnostics, on arrays."""
