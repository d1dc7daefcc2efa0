"""The pooled risk model, to be read in this order: states, market, signals, law, learning."""
