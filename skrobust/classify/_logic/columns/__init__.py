"""A table's columns as literals, each with the rows where it is true."""
