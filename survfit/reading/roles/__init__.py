"""Decide each column's role, such as time or event, and stop the read where that is in doubt."""
