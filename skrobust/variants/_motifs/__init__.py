"""What the motif estimators need beyond the search: inputs, chance and reports."""
