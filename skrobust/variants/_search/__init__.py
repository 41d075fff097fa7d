"""The search for the best selection, which is the same for every model."""
