"""Answers about the parameters and the blocks."""
