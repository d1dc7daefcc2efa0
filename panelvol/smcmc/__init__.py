"""The paper's embarrassingly parallel sequential MCMC, for any model of a panel."""
