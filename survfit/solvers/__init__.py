"""Newton's method, EM, pivots and samplers, on batches of arrays."""
