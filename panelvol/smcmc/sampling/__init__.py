"""Samplers of θ given its log density, which they ask for at many points at once."""
