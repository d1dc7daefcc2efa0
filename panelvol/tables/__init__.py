"""Tables of results, and how they are shown and saved."""
