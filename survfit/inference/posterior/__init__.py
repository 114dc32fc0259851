"""Estimates from posterior draws, and the checks of those draws."""
