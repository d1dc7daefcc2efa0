"""The `panelvol` command."""
