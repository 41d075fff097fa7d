"""Statistics that several families share."""
