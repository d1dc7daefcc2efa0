"""Panels of plain values. No number is judged by how it moves, as those of prices are."""
