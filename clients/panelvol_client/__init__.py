"""The HTTP client and the price-file readers."""
