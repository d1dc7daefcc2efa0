"""Closes, splits, jumps, trading days, and their guards."""
