"""Fits to the rows that fit best, and the choice of inliers from there."""
