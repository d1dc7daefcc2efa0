"""How dates, numbers and column names are written. Every stage uses these."""
