"""Drawing resamples, in parallel, and the limits that the bootstrap makes of them."""
