"""Mixtures fitted by EM: what they share, then normals and regressions."""
