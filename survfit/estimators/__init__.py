"""Thin scikit-learn shells: validate, call a solver, label the result."""
