"""The survival array, its checks and its readers."""
