"""The third stage: from tables to quotes by date and series."""
