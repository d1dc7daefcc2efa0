"""`stress`: what a book would gain in a scenario. Its query, the work and how that is shown."""
