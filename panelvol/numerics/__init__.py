"""Compiling, vector lanes, special functions, random streams and chain diagnostics."""
