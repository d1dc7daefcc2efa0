"""Bayesian volatility for a whole market."""

__version__ = "0.1.0"
