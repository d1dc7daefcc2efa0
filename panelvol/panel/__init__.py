"""Series, periods, values, settings and changes. A panel knows nothing of prices."""
