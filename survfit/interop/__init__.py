"""Adapters to lifelines, scikit-survival and ArviZ."""
