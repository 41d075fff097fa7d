"""Fits that give each row a weight between 0 and 1: S, MM and β-divergence."""
