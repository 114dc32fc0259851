"""The search for the maximum likelihood: its starts, ridges, edges and singularities."""
