"""Panels from files: `layout` finds values by time and series, and `cleaning` checks them."""
