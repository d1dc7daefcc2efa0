"""Models of a panel: classes to write your own with, and those that are shipped."""

import lazy_loader

# The names are in __init__.pyi. Each loads on first use, since scipy.stats is slow to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
