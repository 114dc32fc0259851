"""Reading lifetime data from files as people save them."""
