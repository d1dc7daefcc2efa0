"""The pooled risk model. Read states, market, features, distribution and learning in turn."""
