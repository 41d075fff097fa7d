"""The elastic net on subsets of rows, for `SparseLTS`."""
