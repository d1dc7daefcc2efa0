"""The methods that the paper compares its own with: full-panel MCMC, and a particle filter."""
