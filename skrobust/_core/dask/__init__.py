"""Tables larger than memory. Dask is only imported once one is given."""
