"""Figures for notebooks. plotly is loaded with the first one."""
