"""Kernels move a block's chains. A model's `Inference` says which of them it has."""
