"""Writing a fit up as one HTML page."""
