"""The paper's model, inferred by embarrassingly parallel sequential MCMC."""
