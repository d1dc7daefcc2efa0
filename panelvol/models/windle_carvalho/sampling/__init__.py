"""Metropolis chains on θ given node sums, for the collapsed kernel and the exact merge."""
