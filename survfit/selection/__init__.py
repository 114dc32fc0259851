"""Choosing among models, and testing their fit."""
