"""The engine of every linear fit: coordinates, least squares, refits and Newton."""
