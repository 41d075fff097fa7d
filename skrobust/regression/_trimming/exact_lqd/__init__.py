"""Exact solvers for one slope (Nunkesser, 2009, chapter 5)."""
