"""The distributions that users are given."""
