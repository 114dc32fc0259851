"""Kaplan and Meier's and Turnbull's estimates, which assume no family."""
