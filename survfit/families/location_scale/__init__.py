"""The usual kind of family: log T = location + spread * W, for a standard law of W."""
