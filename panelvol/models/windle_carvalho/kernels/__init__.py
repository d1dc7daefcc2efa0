"""The compiled kernels of this model."""
