"""Fixed point clusters: the rows within a strip around their own regression."""
