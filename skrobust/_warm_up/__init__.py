"""Compiling ahead of the first fit."""
