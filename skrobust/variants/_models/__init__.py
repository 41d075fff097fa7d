"""Distributions of the regular variants, as the search sees them."""
