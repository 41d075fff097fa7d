"""Generalised linear models with the log link and a variance of φ μ^power."""
