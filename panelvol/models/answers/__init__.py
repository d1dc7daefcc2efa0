"""What any model says of its series: forecasts, states and residuals."""
