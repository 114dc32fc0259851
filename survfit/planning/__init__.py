"""Simulating life tests, studying estimators on them, and choosing the best one."""
