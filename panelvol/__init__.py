"""Streaming Bayesian inference for panels. The names in `__all__` are the public ones."""

import lazy_loader

__version__ = "0.1.0"
# The names are in __init__.pyi. Each loads on first use, so that the client needs no numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
