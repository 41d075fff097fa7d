"""What can be reported of a fitted rule: odds ratios, and a test of the search."""
