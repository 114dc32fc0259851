"""Samplers and approximations of a posterior distribution."""
