"""Out-of-sample scores of both models' forecasts, beside those of EWMA and GARCH."""
