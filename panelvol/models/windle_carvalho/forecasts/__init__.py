"""Each series under the paper's model: its forecast, its volatility path and its surprises."""
