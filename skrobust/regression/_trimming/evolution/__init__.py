"""The evolutionary search of Nunkesser (2009), chapter 6, and its local searches."""
