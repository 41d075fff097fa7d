"""Reading what users pass: arguments, tables, weights, times and windows."""
