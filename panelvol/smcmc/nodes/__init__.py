"""Node sums for any filter: its log likelihood at a few values of θ, and a polynomial between."""
