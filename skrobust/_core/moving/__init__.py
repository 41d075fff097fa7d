"""Sorted values and their scales, kept current as a window moves."""
