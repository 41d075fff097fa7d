"""The fit of `BetaLDA` and `BetaQDA`, and its automatic choices."""
