"""Estimates that need no search of the likelihood: pivots and rank regression."""
