"""The search for decision diagrams (Nunkesser, 2009, chapter 10)."""
