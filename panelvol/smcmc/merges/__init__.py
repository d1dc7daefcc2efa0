"""Merges give the whole panel's posterior.

To add one, write a module here that fits `Merge`, and list it in the contract's `MERGES`.
"""

from importlib import import_module
from typing import cast

from panelvol.smcmc.merges.base import Merge


def load_merge(name: str) -> Merge:
    return cast(Merge, import_module(f"{__name__}.{name}"))
