"""Judging each row by a fit of any estimator that has not seen it."""
