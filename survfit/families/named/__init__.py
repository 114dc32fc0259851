"""The families that have a name."""
