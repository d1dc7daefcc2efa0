"""The model of the paper: its compiled sums, kernels, forecasts, simulator and baselines."""
