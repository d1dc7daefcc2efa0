"""The pooled model's answers to queries."""
