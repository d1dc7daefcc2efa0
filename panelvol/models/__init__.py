"""Models of a panel."""
