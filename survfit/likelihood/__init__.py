"""Links, the one log-likelihood and its derivatives, and conditional expectations."""
