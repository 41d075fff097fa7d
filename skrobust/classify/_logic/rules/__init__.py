"""Genetic programming for rules in disjunctive normal form (Nunkesser 2009)."""
