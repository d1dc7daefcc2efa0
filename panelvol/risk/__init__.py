"""Each series' risk: volatility paths, forecasts, surprises, and the backtest that checks them."""
