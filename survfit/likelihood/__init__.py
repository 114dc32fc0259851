"""The log-likelihood and its derivatives, and the posterior and EM's Q function built on it."""
