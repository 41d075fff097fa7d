"""Local searches, each from one fit to the nearest optimum."""
