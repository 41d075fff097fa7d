"""Labels, dummies and codes in the model of a table."""
