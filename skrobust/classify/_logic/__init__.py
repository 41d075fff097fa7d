"""What GPAS and the decision diagrams share: columns as literals, and fronts."""
