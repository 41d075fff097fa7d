"""Compiling, small linear algebra and order statistics."""
