"""What a fitted regression keeps, and says about its own errors."""
