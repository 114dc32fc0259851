"""Families that take arguments: short formulas over other families, splines and steps."""
