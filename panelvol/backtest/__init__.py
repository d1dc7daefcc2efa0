"""Out-of-sample scores of the model's one-day forecasts, beside EWMA and GARCH(1,1)-t."""
