"""EM and stochastic EM, which treat the censored lifetimes as missing data."""
