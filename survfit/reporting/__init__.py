"""A fit as one page to hand over."""
