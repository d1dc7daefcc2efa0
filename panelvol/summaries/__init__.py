"""Answers about the parameters, the blocks and the series of a panel."""
