"""`portfolio`: what a book can lose. Its query, the work, the answer and how that is shown."""
