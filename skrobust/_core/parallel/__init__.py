"""Threads, seeded restarts and progress bars."""
