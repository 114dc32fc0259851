"""Whether a fitted model suits its own data, and how well it predicts new data."""
