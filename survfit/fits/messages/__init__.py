"""The warnings and errors that a fit gives about itself and about its limits."""
