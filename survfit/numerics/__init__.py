"""Numerics that know nothing of lifetimes: derivatives, quadrature, roots, special functions."""
