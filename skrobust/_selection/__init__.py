"""The search for the rows that a model fits best: variants, motifs and the MCD."""
