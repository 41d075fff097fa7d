"""Inputs that break other libraries, for every estimator that they can reach."""
